"""The ensemble's forecasts on held-out countries, against release 333529d and published rivals.

Each panel is forecast with a network that was pretrained without its country. ``CACHE`` keeps
those networks and our forecasts; delete what a change outdates. ``forecasts_release.py`` and
``forecasts_chronos.py`` add their forecasts to it, and their columns to the tables.
"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import QUANTILE_LEVELS, Model, Snapshot
from arbowatch.forecasting import ensemble
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.pipeline.stages import default_members
from arbowatch.registry import ENSEMBLE, installed
from arbowatch.scoring import packed_forecasts, track_record
from arbowatch.scoring.packed_forecasts import KEY
from arbowatch.scoring.scores import SIZABLE, score_cells, wis
from arbowatch.storage.fit_cache import FitCache
from forecast_panels import HORIZON, PANELS, WEEKLY, read_cases
from pretrain import pretrain

FIVE_LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
NINE_LEVELS = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975]
DEFAULTS = ("pretrained", "growth", "flat")
# Models outside the default ensemble, with the prior weight at which each is tried in it.
CANDIDATES = {"lstm": 1.0, "catboost": 1.0, "richards": 0.5}


def snapshot(name: str) -> Snapshot:
    panel = PANELS[name]
    return Snapshot.of(panel.cases(), country=installed().country(panel.country), step=panel.step)


def held_out_members(name: str, cache: Path) -> dict[str, Model]:
    """The default members, with a network that never saw the panel's country."""
    folder, step = cache / "networks" / name, PANELS[name].step
    if not (folder / f"{step}.npz").exists():
        pretrain(folder, [step], without=name)
    known = installed()
    models = {name: known.model(name) for name, model in known.models.items() if model.weekly}
    models["pretrained"] = known.model("pretrained", {"parameters": folder})
    calendar = known.country("generic").calendar(step)
    return {name: models[name] for name in default_members(models, HORIZON, calendar)}


def forecast(
    data: Snapshot, models: Mapping[str, Model], origins: Sequence[date], horizon: int = HORIZON
) -> pl.DataFrame:
    """The packed forecasts of the members and their ensemble, on counts taken as final.

    The ensemble starts with no record, and learns from each origin's outcomes as they come.
    """
    fits, issued, packed = FitCache(), [], []
    for day in origins:
        task = replace(make_task(data.cut(day), horizon), forecasts_only=True)
        runs = [run_model(model, task, fits) for model in models.values()]
        members = ensemble.stacked(runs)
        record = track_record.record(issued[-track_record.WEEKS :], task.data)
        runs.append(ensemble.run_ensemble(task, members, models, record))
        packed.append(packed_forecasts.pack(ensemble.stacked(runs), day))
        issued.append({"forecasts": packed[-1]})
    return pl.concat(packed)


def scores_of(name: str, cache: Path) -> pl.DataFrame:
    """One row for each area, origin and horizon, with a column of WIS for each forecaster."""
    data, file = snapshot(name), cache / "ours" / f"{name}.parquet"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        forecast(data, held_out_members(name, cache), PANELS[name].origins()).write_parquet(file)
    parts = [pl.read_parquet(file)]
    targets = parts[0].filter(model=ENSEMBLE).select(*KEY, "period_start")
    if (file := cache / "release" / f"{name}.parquet").exists():
        release = pl.read_parquet(file)
        parts.append(release.filter(model=ENSEMBLE).with_columns(model=pl.lit("release")))
        parts += [with_member(parts[0], release, m, prior) for m, prior in CANDIDATES.items()]
    if (file := cache / "chronos" / f"{name}.parquet").exists():
        chronos = pl.read_parquet(file).join(targets, on=KEY).with_columns(model=pl.lit("chronos"))
        parts += [chronos, with_member(parts[0], chronos, "chronos", 1.0)]
    observed = data.cases.select("area", "period_start", observed="cases").drop_nulls()
    rows = pl.concat(parts, how="diagonal_relaxed").join(observed, on=["area", "period_start"])
    scored = score_cells(rows)
    sizable = pl.when(pl.col("median") >= SIZABLE).then("coverage_90")
    coverage = scored.filter(model=ENSEMBLE).select(*KEY, coverage=sizable)
    return coverage.join(scored.pivot("model", index=KEY, values="wis"), on=KEY)


def with_member(ours: pl.DataFrame, others: pl.DataFrame, name: str, prior: float) -> pl.DataFrame:
    """Our ensemble averaged in logs with one more model, at that model's share of the priors."""
    pairs = ours.filter(model=ENSEMBLE).join(
        others.filter(model=name).select(*KEY, other="values"), on=KEY
    )
    share = prior / (prior + sum(installed().model(m).prior_weight for m in DEFAULTS))
    own, other = (np.log1p(pairs[column].to_numpy()) for column in ("values", "other"))
    values = np.expm1((1 - share) * own + share * other)
    values = np.where(values < 0.5, 0, values).reshape(-1, len(QUANTILE_LEVELS))
    return pairs.drop("other").with_columns(model=pl.lit(f"+{name}"), values=pl.Series(values))


def ratios(scores: pl.DataFrame) -> dict[str, float | None]:
    """Ratios of summed WIS, each over the forecasts that both sides gave."""

    def ratio(first: str, second: str) -> float | None:
        if not {first, second} <= set(scores.columns):
            return None
        both = scores.drop_nulls([first, second])
        return both[first].sum() / both[second].sum()

    pairs = [
        *((name, "flat") for name in (ENSEMBLE, "release", "pretrained", "growth")),
        (ENSEMBLE, "release"),
        (ENSEMBLE, "chronos"),
        *((f"+{name}", ENSEMBLE) for name in (*CANDIDATES, "chronos")),
    ]
    found = {f"{first} / {second}": ratio(first, second) for first, second in pairs}
    return found | {"90% coverage": scores["coverage"].mean()}


def on_levels(packed: pl.DataFrame, observed: pl.DataFrame, levels: list[float]) -> pl.DataFrame:
    """The WIS on some of the levels, of each model where `observed` has a row."""
    rows = packed.join(observed, on=["area", "period_start", "horizon"])
    values = packed_forecasts.values_of(rows)[:, [QUANTILE_LEVELS.index(q) for q in levels]]
    return rows.select("model", wis=wis(rows["cases"].to_numpy(), values, np.array(levels)))


def san_juan(cache: Path) -> pl.DataFrame:
    """The models of Ray et al. (2017) in 2009-2013, at every origin, on five levels."""
    data = snapshot("puerto_rico")
    origin = pl.col("period_start") - pl.duration(weeks=pl.col("horizon"))
    rivals = read_cases("rivals/san_juan_ray2017.csv.gz").with_columns(origin=origin)
    origins = rivals["origin"].unique().sort().to_list()
    values = rivals.select("q0.025", "q0.25", "point", "q0.75", "q0.975").to_numpy()
    theirs = wis(rivals["cases"].to_numpy(), values, np.array(FIVE_LEVELS))
    observed = rivals.select("area", "period_start", "horizon", "cases").unique()
    ours = forecast(data, held_out_members("puerto_rico", cache), origins)
    return pl.concat([on_levels(ours, observed, FIVE_LEVELS), rivals.select("model", wis=theirs)])


def laos(cache: Path) -> pl.DataFrame:
    """Chap's multistep model at seven origins of 2010, up to three months ahead, on nine levels."""
    data = snapshot("laos")
    rival = (
        read_cases("rivals/laos_chap_multistep.csv.gz")
        .group_by("model", "area", "period_start", "horizon", "cases")
        .agg("value")
        .drop_nulls("cases")
    )
    values = np.quantile(rival["value"].to_list(), NINE_LEVELS, axis=1).T
    theirs = wis(rival["cases"].to_numpy(), values, np.array(NINE_LEVELS))
    origins = data.calendar.range(date(2010, 3, 1), date(2010, 9, 1))
    ours = forecast(data, held_out_members("laos", cache), origins, horizon=3)
    observed = rival.drop("model", "value")
    return pl.concat([on_levels(ours, observed, NINE_LEVELS), rival.select("model", wis=theirs)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="a folder for networks and forecasts")
    parser.add_argument("--only", choices=["panels", "rivals"], help="by default both")
    options = parser.parse_args()
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=3)
    if options.only != "rivals":
        table = pl.DataFrame(
            [{"panel": name, **ratios(scores_of(name, options.cache))} for name in PANELS]
        )
        weekly = table.filter(pl.col("panel").is_in(list(WEEKLY))).drop("panel")
        mean = weekly.select(pl.all().log().mean().exp(), panel=pl.lit("weekly, geometric mean"))
        print(pl.concat([table, mean], how="diagonal"))
    if options.only != "panels":
        for rival in (san_juan, laos):
            print(rival.__doc__)
            print(rival(options.cache).group_by("model").agg(pl.len(), pl.mean("wis")).sort("wis"))


if __name__ == "__main__":
    main()
