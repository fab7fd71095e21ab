"""Several watches of one country, disease and period as one week."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from arbowatch.model import Prediction
from arbowatch.registry import ENSEMBLE
from arbowatch.results import ModelRun, Week
from arbowatch.settings.alerts import AlertRules
from arbowatch.snapshot import OUTCOME_COLUMNS, Snapshot
from arbowatch.surveillance import totals


def merged(weeks: Sequence[Week], title: str) -> Week:
    """The areas keep their levels. The total is drawn anew, jointly: quantiles do not add up."""
    first, own = weeks[0], _distinct_areas(weeks)

    def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
        parts = [f.filter(pl.col("area").is_in(ids)) for f, ids in zip(frames, own, strict=True)]
        return pl.concat(parts, how="diagonal_relaxed")

    # A watch with a longer history must not make the others' early years read as zero.
    since = pl.col("period_start") >= max(week.data.periods[0] for week in weeks)
    # Deaths that only some of the watches report would pass for the whole country's.
    outcomes = [name for name in OUTCOME_COLUMNS if all(week.data.has(name) for week in weeks)]
    counts = [week.data.cases.select("area", "period_start", "cases", *outcomes) for week in weeks]
    data = Snapshot.of(
        stacked(counts).filter(since),
        country=first.data.country,
        disease=first.data.disease,
        step=first.data.calendar.step,
        as_of=first.data.as_of,
        areas=stacked([week.data.areas for week in weeks]),
    )
    nowcast = stacked([week.nowcast for week in weeks])
    horizon = min(week.warning_periods for week in weeks)
    given = [
        run.prediction.forecasts.filter(pl.col("horizon") <= horizon)
        for week in weeks
        if (run := week.runs.get(ENSEMBLE)) and run.prediction.forecasts is not None
    ]
    forecasts = stacked(given) if len(given) == len(weeks) else None
    ensemble = ModelRun(model=ENSEMBLE, status="ran", prediction=Prediction(forecasts=forecasts))
    estimates = totals.carried_forward(data, nowcast)
    # Each watch has its own rules for a threshold, so their sum has none.
    total = totals.total_curve(data, estimates, AlertRules(), horizon).with_columns(
        threshold=pl.lit(None, pl.Float64)
    )
    return replace(
        first,
        title=title,
        data=data,
        nowcast=nowcast,
        status=stacked([week.status for week in weeks]),
        alerts=stacked([week.alerts for week in weeks]),
        total=total,
        total_quantiles=totals.total_quantiles(
            totals.distributions(data, estimates, nowcast, forecasts)
        ),
        aggregates={},
        runs={ENSEMBLE: ensemble},
        track_record={},
        warning_periods=max(week.warning_periods for week in weeks),
        fallback=False,
    )


def _distinct_areas(weeks: Sequence[Week]) -> list[list[str]]:
    """Each watch's areas, less those that an earlier watch or a coarser area already counts."""
    ids = pl.concat(week.data.areas.select("area") for week in weeks).unique()
    taken: set[str] = set()
    for parent_of in weeks[0].data.country.parent_area.values():
        parent = parent_of(pl.col("area"))
        inside = (parent != pl.col("area")) & parent.is_in(ids["area"].implode())
        taken |= set(ids.filter(inside)["area"])
    own = []
    for week in weeks:
        own.append(sorted(set(week.data.area_ids) - taken))
        taken |= set(own[-1])
    return own
