"""Which covariates a model can use, at which lags, and the tables that report their effects."""

from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from arbowatch import Message, Skip
from arbowatch.arrays import known_mean
from arbowatch.tables import ENSO
from arbowatch_glm.options import GlmOptions
from arbowatch_glm.panel import Panel

# The share of the months with a count in which a covariate must have a value.
_MIN_COVER = 0.5


class Term(NamedTuple):
    """A covariate `lag` months earlier."""

    covariate: str
    lag: int

    def __str__(self) -> str:
        return f"{self.covariate}_lag{self.lag}"


def candidates(panel: Panel, options: GlmOptions, select: bool) -> tuple[list[Term], list[Message]]:
    """The climate terms to fit or to choose among, and a note on each one that is left out."""
    if not options.climate:
        return [], []
    if options.lags:
        require(panel, list(options.lags))
        named = options.lags.items()
        return [Term(name, lag) for name, lags in named for lag in sorted(set(lags))], []
    moisture = ("precipitation", "humidity_mean")[: 1 if options.form == "paper" else 2]
    terms: list[Term] = []
    notes = []
    for choices in (moisture, ("temp_mean", "temp_min", "temp_max"), ENSO):
        faults = {name: _fault(panel, name) for name in choices}
        name = next((name for name in choices if faults[name] is None), None)
        passed_over = choices[: choices.index(name)] if name else choices
        constant = [other for other in passed_over if faults[other] == "constant"]
        notes += [_note(other, "constant") for other in constant]
        # Another temperature or index is as good as the first, but humidity is not rain.
        if faults[choices[0]] == "missing" and (name == "humidity_mean" or not (name or constant)):
            notes.append(_note(choices[0], "missing"))
        if name in ENSO:
            terms += [Term(name, lag) for lag in (range(7) if select else [6])]
        elif name:
            terms += [Term(name, lag) for lag in (range(4) if select else [1, 2])]
    if not terms:
        raise Skip("Needs rain, temperature or an El Niño index; all are missing or constant.")
    return terms, notes


def require(panel: Panel, covariates: list[str]) -> None:
    """Decline unless all of `covariates` can be used."""
    for name in covariates:
        if _fault(panel, name):
            raise Skip("Needs {covariate}, which is missing or constant.", covariate=name)


def usable_traits(panel: Panel) -> tuple[list[str], list[Message]]:
    """The traits that differ between areas, and a note on each other one."""
    faults = {name: _fault(panel, name) for name in panel.traits}
    notes = [_note(name, fault) for name, fault in faults.items() if fault]
    return [name for name in faults if not faults[name]], notes


def trait_matrix(panel: Panel, names: list[str]) -> np.ndarray:
    """Areas × traits; an area without a value gets the mean."""
    values = np.array([panel.traits[name] for name in names]).reshape(-1, len(panel.areas)).T
    return np.where(np.isfinite(values), values, np.nan_to_num(known_mean(values, axis=0)))


def lagged(panel: Panel, terms: list[Term], months: np.ndarray) -> np.ndarray:
    """Areas × months × terms, NaN where the climate is not known."""
    values = np.empty((len(panel.areas), len(months), len(terms)))
    for column, term in enumerate(terms):
        values[..., column] = panel.window(panel.climate[term.covariate], months - term.lag)
    return values


def coefficient_table(names: list[str], estimate: np.ndarray, error: np.ndarray) -> pl.DataFrame:
    """Log rate ratios for one unit of each term, with 95% intervals."""
    margin = ndtri(0.975) * error
    columns = {"estimate": estimate, "std_error": error}
    columns |= {"low": estimate - margin, "high": estimate + margin}
    return pl.DataFrame({"term": names, **columns}, nan_to_null=True)


def effect_table(
    panel: Panel, terms: list[Term], slopes: np.ndarray, covariance: np.ndarray
) -> pl.DataFrame:
    """The rate ratio, with its 95% interval, of `per` units more in each of a covariate's lags."""
    rows = []
    for name in dict.fromkeys(term.covariate for term in terms):
        lags = [term.lag for term in terms if term.covariate == name]
        # Rain comes in any unit, so its step is the power of ten nearest to its spread.
        spread = float(np.nanstd(panel.climate[name]))
        fixed = name in ENSO or name.startswith("temp")
        per = 1.0 if fixed else 10.0 ** round(np.log10(spread))
        step = per * np.array([term.covariate == name for term in terms])
        margin = ndtri(0.975) * np.sqrt(step @ covariance @ step)
        ratios = np.exp(step @ slopes + np.array([0, -margin, margin]))
        rows.append((name, min(lags), max(lags), *ratios.tolist(), per))
    schema = {"covariate": pl.String, "lag_from": pl.Int64, "lag_to": pl.Int64}
    numbers = dict.fromkeys(("rate_ratio", "low", "high", "per"), pl.Float64)
    return pl.DataFrame(rows, schema={**schema, **numbers}, orient="row")


def _fault(panel: Panel, name: str) -> Literal["missing", "constant"] | None:
    if name in panel.traits and name not in panel.climate:
        values = panel.traits[name][None]
    else:
        every = panel.climate.get(name, np.full(panel.cases.shape, np.nan))
        values = np.where(panel.counted > 0, every, np.nan)
    cells = (panel.counted > 0).sum() if name in panel.climate else values.size
    if np.isfinite(values).sum() < _MIN_COVER * cells:
        return "missing"
    change = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return "constant" if np.nanmax(change) <= 1e-9 else None


def _note(name: str, fault: str) -> Message:
    """The bulletin prints these, so the usual covariates are named in words."""
    kind = "temperature" if name.startswith("temp") else "enso" if name in ENSO else name
    if fault == "missing":
        return {
            "precipitation": Message("Rain is missing, so its effect is not estimated."),
            "temperature": Message("Temperature is missing, so its effect is not estimated."),
            "enso": Message("The El Niño index is missing, so its effect is not estimated."),
        }.get(kind, Message("{column} is missing, so its effect is not estimated.", column=name))
    return Message("{column} is constant, so its effect is not estimated.", column=name)
