"""lstm-catboost: the paper's Table A1, monthly skill beside persistence, and the cost at scale.

    python benchmarks/lstm_catboost.py [peru] [brazil] [later] [scale]

Each table comes from one fit to the years before it, which then forecasts every month from the
month before. The operational form was designed on Peru to 2017 and Brazil's states to 2018.
"""

import sys
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from arbowatch import Snapshot, Task
from arbowatch.pipeline import read_snapshot
from arbowatch.quantiles import LEVELS, MEDIAN
from arbowatch.scoring.scores import wis
from arbowatch.storage.fit_cache import FitCache
from arbowatch_baselines.flat import Flat
from arbowatch_lstm_catboost import CatBoost, Lstm, LstmCatBoost
from arbowatch_simulated import simulate
from common import peak_gb, reference, timed

FORMS = ("paper", "operational")
Forecasts = dict[str, np.ndarray]
"""Cases by model, as areas × months × levels."""


def departments() -> Snapshot:
    """Peru's 25 departments by month, 2010 to 2021."""
    return read_snapshot(
        country="peru",
        cases=reference("peru/departments_monthly.csv.gz"),
        areas=[reference("peru/departments.geojson")],
    )


def states() -> Snapshot:
    """Brazil's 27 states by month, 2001 to 2019."""
    return read_snapshot(
        country="brazil",
        cases=reference("brazil/states_monthly.csv.gz"),
        areas=[reference("brazil/states.csv")],
    )


def forecasts(data: Snapshot, first: int, target: str = "cases") -> Forecasts:
    """Each month from the year `first` on, one month ahead. The median of `flat` is persistence."""
    origins = data.calendar.range(date(first - 1, 12, 1), data.calendar.shift(data.as_of, -1))
    tasks = [Task(data=data.cut(day), horizon=1, forecasts_only=True) for day in origins]

    def run(model: Lstm | CatBoost | LstmCatBoost | Flat, state: dict) -> np.ndarray:
        if isinstance(model, Flat):
            asked = [replace(t, data=_counting(t.data, target)) for t in tasks]
        else:
            asked = tasks
        tables = [model.predict(task, state).forecasts for task in asked]
        return np.stack([t["value"].to_numpy().reshape(-1, len(LEVELS)) for t in tables], axis=1)

    found, fits = {"persistence": run(Flat(), {})}, FitCache()
    for form in FORMS:
        for kind in (Lstm, CatBoost, LstmCatBoost):
            model = kind(form=form, target=target)
            found[f"{form} {model.name}"] = run(model, fits.state(model, tasks[0]))
    return found


def _counting(data: Snapshot, target: str) -> Snapshot:
    return replace(data, cases=data.cases.with_columns(cases=target))


def scaled_rmse(
    data: Snapshot, medians: np.ndarray, scaled_by: str, target: str = "cases"
) -> np.ndarray:
    """Each area's RMSE of incidence over its range in the `checked` or the `trained` years.

    An area with no range scores 0.
    """
    months = medians.shape[1]
    people = data.matrix(target.replace("cases", "population"))
    incidence = data.matrix(target) / people
    errors = medians / people[:, -months:] - incidence[:, -months:]
    span = incidence[:, -months:] if scaled_by == "checked" else incidence[:, :-months]
    ranges = np.nanmax(span, axis=1) - np.nanmin(span, axis=1)
    return np.sqrt(np.nanmean(errors**2, axis=1)) / np.where(ranges > 0, ranges, np.inf)


def table(title: str, data: Snapshot, found: Forecasts, target: str = "cases") -> pl.DataFrame:
    """Print and return each model's scores, and their ratios to those of persistence."""
    rows = []
    for name, values in found.items():
        truth, medians = data.matrix(target)[:, -values.shape[1] :], values[..., MEDIAN]
        low, high = (values[..., np.isclose(LEVELS, level).argmax()] for level in (0.05, 0.95))
        rows.append(
            {"model": name}
            | {by: scaled_rmse(data, medians, by, target).mean() for by in ("checked", "trained")}
            | {
                "mae": np.nanmean(np.abs(medians - truth)),
                "wis": np.nanmean(wis(truth, values)),
                "coverage_90": ((low <= truth) & (truth <= high))[medians >= 5].mean(),
            }
        )
    measures = pl.col("checked", "trained", "mae", "wis")
    scores = pl.DataFrame(rows).with_columns((measures / measures.first()).name.suffix("_ratio"))
    print(title, scores.drop("mae", "wis"), sep="\n")
    return scores


def judge(place: str, scores: pl.DataFrame) -> None:
    """The default form's mean of both learners against persistence."""
    ours = scores.filter(model="operational lstm-catboost")
    for by in ("checked", "trained"):
        ratio = ours[f"{by}_ratio"].item()
        print(f"{place}, scaled by the {by} years: RMSE {ratio:.3f} of persistence's")


def peru() -> None:
    """Table A1: trained on 2010-2017, checked on 2018-2019."""
    data = departments().cut(date(2019, 12, 1))
    found = forecasts(data, 2018)
    shown = [name for name in found if name not in ("operational lstm", "operational catboost")]
    for by in ("checked", "trained"):
        columns = {name: scaled_rmse(data, found[name][..., MEDIAN], by) for name in shown}
        print(f"Scaled by the {by} years", data.areas.select("name", **columns), sep="\n")
    judge("Peru", table("Peru, 2018-2019 (published: 0.190, 0.193, 0.190)", data, found))


def brazil() -> None:
    """All ages and ages 0-19: trained on 2001-2018, checked on 2019."""
    data = states()
    judge("Brazil", table("Brazil's states, 2019", data, forecasts(data, 2019)))
    young = "cases_0_19"
    table("Brazil's states, ages 0-19, 2019", data, forecasts(data, 2019, young), young)


def later() -> None:
    """Two more years of Peru: trained on 2010-2019, checked on 2020-2021."""
    data = departments()
    table("Peru, 2020-2021", data, forecasts(data, 2020))


def scale(areas: int = 5570) -> None:
    """The cost of both learners on 14 years of simulated weeks, with weather."""
    task = Task(data=simulate(areas).snapshot(final=True))
    print(f"{areas} simulated areas; making them took {peak_gb():.1f} GB")
    for model in (Lstm(), CatBoost()):
        with timed() as fitting:
            state = model.fit(task, None)
        with timed() as week:
            model.predict(task, state)
        print(f"  {model.name}: fit {fitting}, forecast with drivers {week}; {peak_gb():.1f} GB")


if __name__ == "__main__":
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3)
    parts = {"peru": peru, "brazil": brazil, "later": later, "scale": scale}
    for name in sys.argv[1:] or parts:
        parts[name]()
