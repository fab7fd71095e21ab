"""Scores warnings on the long weekly panels, beside the best share-of-threshold rule.

Each panel is scored by an onset model that was fitted without it. The forecast is `growth`'s,
refitted as in a weekly run, and the counts are final.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit

from arbowatch import quantiles
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.registry import installed
from arbowatch.scoring import warning_scores
from arbowatch.storage.fit_cache import FitCache
from arbowatch.surveillance.exceedance import forecast_probability
from arbowatch.surveillance.onset.features import onset_features
from arbowatch.surveillance.onset.network import OnsetNetwork
from arbowatch.surveillance.warnings import pooled
from onset_fit import fit
from onset_panels import COUNTRIES, STATES, Panel

FOLDS = (
    ("Colombia", "MT", "PB"),
    ("Peru", "PE", "TO"),
    ("Taiwan", "Singapore", "San Juan", "RJ", "SC"),
)
PRECISIONS = (0.4, 0.5, 0.6, 0.7, 0.8)
_YEARS = {"Taiwan": 12, "San Juan": 12, "Colombia": 10, "Singapore": 8, "Peru": 8}
_STATE_YEARS = 5
_CUTOFFS = [round(0.01 * step, 2) for step in range(5, 101)]
# A precision that rests on fewer warnings than this is not counted as reached.
_MIN_WARNINGS = 10
_MIN_IN_BIN = 100


def from_forecasts(name: str, panel: Panel) -> np.ndarray:
    """Areas × weeks: the forecast's probability at each origin of the last years, else NaN."""
    data, weeks = panel.data, panel.rules.warning_weeks
    counts, model, fits = data.matrix(), installed().model("growth"), FitCache()
    found = np.full(counts.shape, np.nan)
    end = len(data.periods) - weeks
    for origin in range(end - 52 * _YEARS.get(name, _STATE_YEARS), end):
        task = replace(make_task(data.cut(data.periods[origin]), weeks), forecasts_only=True)
        forecasts = run_model(model, task, fits).prediction.forecasts
        if forecasts is not None:
            found[:, origin] = forecast_probability(
                quantiles.to_array(forecasts, data.area_ids, task.targets),
                panel.limit[:, [origin] * weeks],
                panel.month_threshold[:, [origin] * weeks],
                counts[:, origin - 2 : origin + 1],
            )
    return found


def judged(name: str, network: OnsetNetwork, cache: Path | None) -> pl.DataFrame:
    """`warning_scores.judge` of the pooled probability, and of each of its two parts."""
    panel = Panel.of(name)
    data, rules = panel.data, panel.rules
    stored = cache / f"{name}.npy" if cache else None
    forecast = np.load(stored) if stored and stored.exists() else from_forecasts(name, panel)
    if stored:
        np.save(stored, forecast)
    onset = expit(network.log_odds(onset_features(panel.inputs()))[..., rules.warning_weeks - 1])
    parts = {"pooled": pooled(forecast, onset), "forecast": forecast, "onset": onset}
    tables = []
    for model, probability in parts.items():
        issued = data.table(
            data.periods,
            p_exceed=probability,
            warning=probability >= rules.warning_probability,
            estimate=data.matrix(),
            threshold=panel.limit,
        ).filter(np.isfinite(forecast).ravel())
        rows = warning_scores.judge(issued, data, panel.above, panel.above, rules.warning_weeks)
        tables.append(rows.with_columns(model=pl.lit(model)))
    return pl.concat(tables)


def at_precisions(rows: pl.DataFrame, signal: str, rate: str) -> str:
    """The best `rate` among the cutoffs that reach each of `PRECISIONS`."""
    curve = warning_scores.by_cutoff(rows, signal, _CUTOFFS)
    curve = curve.filter(pl.col("warnings") >= _MIN_WARNINGS)
    best = (curve.filter(pl.col("precision") >= least)[rate].max() for least in PRECISIONS)
    return " ".join("–" if value is None else f"{value:.0%}"[:-1] for value in best)


def calibration_gaps(rows: pl.DataFrame) -> str:
    """The mean and the largest gap between frequency and probability, in points, over deciles."""
    bins = (
        rows.drop_nulls(["crossed", "p_exceed"])
        .group_by(decile=(pl.col("p_exceed") * 10).floor())
        .agg(pl.len(), gap=100 * (pl.mean("crossed") - pl.mean("p_exceed")))
    )
    mean = np.average(bins["gap"].abs(), weights=bins["len"])
    return f"{mean:.1f}, {max(bins.filter(pl.col('len') >= _MIN_IN_BIN)['gap'], key=abs):+.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the forecasts' part")
    cache = parser.parse_args().cache
    results = {}
    for held_out in FOLDS:
        network = fit([name for name in (*STATES, *COUNTRIES) if name not in held_out])
        results |= {name: judged(name, network, cache) for name in held_out}
    groups = {"Brazil": STATES, **{name: [name] for name in COUNTRIES}, "All": results}
    tables = {group: pl.concat(results[name] for name in names) for group, names in groups.items()}

    print(f"Percent of crossings at precisions {PRECISIONS}")
    print("| | Crossings | Warned of | Share rule | Two weeks ahead | Share rule |")
    ours = {group: rows.filter(model="pooled") for group, rows in tables.items()}
    parts = {
        f"All, {part} alone": tables["All"].filter(model=part) for part in ("forecast", "onset")
    }
    for group, rows in (ours | parts).items():
        cells = [
            at_precisions(rows, signal, rate)
            for rate in ("hit_rate", "early_rate")
            for signal in ("p_exceed", "share")
        ]
        print(f"| {group} | {rows['crossing_hit'].count():,} | {' | '.join(cells)} |")
    print("| | Warned of | Two weeks ahead | Precision | False alarms | Calibration: mean, worst |")
    for group, rows in ours.items():
        row = warning_scores.summarise(rows).row(0, named=True)
        rates = (row[f"crossing_{name}"] or 0 for name in ("hit_rate", "early_rate", "precision"))
        print(
            f"| {group} | {' | '.join(f'{rate:.0%}' for rate in rates)} "
            f"| {row['false_alarms_per_area_year']:.2f} | {calibration_gaps(rows)} |"
        )


if __name__ == "__main__":
    main()
