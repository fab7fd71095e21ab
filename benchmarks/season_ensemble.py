"""The combined forecast of the season's total and peak, beside climatology and beside its members.

    python benchmarks/season_ensemble.py [design] [held_out]

Each of a panel's last six seasons is forecast from before it, from its rise and from near its
usual peak. Climatology knows the cases so far, and continues them as each earlier season went on.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from arbowatch import Prediction, Snapshot, seasonal, tables
from arbowatch.arrays import known_mean
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.forecasting.season_ensemble import combine_season
from arbowatch.scoring.seasonal_skill import PEAK, TOTAL, SkillScorer
from arbowatch.storage.fit_cache import FitCache
from arbowatch_baselines import Flat
from arbowatch_growth import Growth
from arbowatch_richards import PeakWeek, Richards
from arbowatch_season import Season
from season_fit import held_out as coefficients_without
from season_panels import PANELS, active, watches

DESIGN = ("Brazil, states", "Peru, departments", "Brazil, municipalities")
HELD_OUT = ("Colombia", "Thailand", "Laos", "San Juan")
SEASONS = 6
COMBINED = "combined"


@dataclass(frozen=True)
class Origin:
    """What the models said of one season at one time; `data` ends then."""

    timing: str
    season: int
    data: Snapshot
    forecasts: pl.DataFrame | None
    members: dict[str, Prediction]


def issue_dates(data: Snapshot, season: int) -> dict[str, date]:
    """Four weeks before the season, eight before its usual peak, and at that peak."""
    calendar, start = data.calendar, data.calendar.season_start(season)
    seasons, counts = seasonal.season_counts(data)
    earlier = np.sqrt(np.nansum(counts[:, seasons < season], axis=0))[:, : calendar.per_year]
    peak = int(known_mean(earlier[1:], axis=0).argmax())
    rise = max(peak - calendar.periods_in(8), 0)
    offsets = {"before": -calendar.periods_in(4), "rise": rise, "peak": max(peak, rise + 1)}
    return {timing: calendar.shift(start, offset) for timing, offset in offsets.items()}


def watch_of(name: str) -> Snapshot:
    """The panel's last watch: of the municipalities, those of Mato Grosso."""
    return watches(name)[-1]


def origins(name: str) -> Iterator[Origin]:
    """Run the seasonal models, and an ensemble of the quick short-term ones."""
    data, fits = watch_of(name), FitCache()
    season_model = Season(coefficients=coefficients_without(PANELS[name].country), draws=400)
    models = {m.name: m for m in (season_model, Richards(), PeakWeek(), Flat(), Growth())}
    horizon = data.calendar.periods_in(4)
    for season in seasonal.observed_seasons(data)["season"].unique().sort().tail(SEASONS):
        for timing, day in issue_dates(data, season).items():
            task = make_task(data.cut(day), horizon)
            # The season that is ending is not scored, and `peak-week` describes no other.
            asked = [m for m in models.values() if timing != "before" or m.name != "peak-week"]
            runs = [run_model(model, task, fits, strict=True) for model in asked]
            forecasts = ensemble.combine(task, ensemble.stacked(runs), models).forecasts
            members = {run.model: run.prediction for run in runs}
            yield Origin(timing, season, data.cut(day), forecasts, members)


def as_hindcasts(found: list[Origin], scored: list[str]) -> dict[str, pl.DataFrame]:
    """Each output's rows of all the models and of their combination, with the date `issued`."""
    parts: dict[str, list[pl.DataFrame]] = {"season_totals": [], "season_peaks": []}
    for origin in found:
        nowcast = tables.empty(tables.Nowcast)
        combined = combine_season(origin.data, nowcast, origin.forecasts, origin.members)
        for model, prediction in {**origin.members, COMBINED: combined}.items():
            for output, rows in parts.items():
                if (table := getattr(prediction, output, None)) is not None:
                    table = table.filter(pl.col("area").is_in(scored), season=origin.season)
                    rows.append(table.with_columns(model=pl.lit(model), issued=origin.data.as_of))
    return {output: pl.concat(rows, how="diagonal") for output, rows in parts.items()}


def report(name: str, data: Snapshot, found: list[Origin]) -> None:
    """Print each score over climatology's, on the cases that each model answered."""
    scorer, observed = SkillScorer(data), seasonal.observed_seasons(data)

    def ratio(rows: pl.DataFrame, target: str) -> str:
        rows = rows.sort("area", "season", maintain_order=True)
        skill = scorer.skill(Prediction(past_totals=rows, past_peaks=rows), target).skill
        return "none" if skill is None else f"{1 - skill:.3f}"

    for timing in ("before", "rise", "peak"):
        chosen = [origin for origin in found if origin.timing == timing]
        rows = as_hindcasts(chosen, np.compress(active(data), data.area_ids).tolist())
        combined = {output: table.filter(model=COMBINED) for output, table in rows.items()}
        both = seasonal.summarise(*combined.values()).join(observed, on=["area", "season"])
        held = both.select(
            season_totals=pl.col("total").is_between(pl.col("low").round(), "high").mean(),
            season_peaks=pl.col("peak_right").is_between("peak_low", "peak_high").mean(),
        )
        for output, target in (("season_totals", TOTAL), ("season_peaks", PEAK)):
            members = [
                f"{model} {ratio(own, target)} against "
                + ratio(combined[output].join(own, on=["area", "season"], how="semi"), target)
                for (model,), own in rows[output].group_by("model", maintain_order=True)
                if model != COMBINED
            ]
            print(
                f"{name}, {timing}, {target}: {ratio(combined[output], target)} of climatology, "
                f"90% cover {held[output][0]:.0%}; {'; '.join(members)}",
                flush=True,
            )


if __name__ == "__main__":
    sets = {"design": DESIGN, "held_out": HELD_OUT}
    for panel in (panel for chosen in sys.argv[1:] or sets for panel in sets[chosen]):
        report(panel, watch_of(panel), list(origins(panel)))
