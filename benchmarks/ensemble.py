"""The ensemble and its warnings on Rio de Janeiro's municipalities, by the backtest's own code.

Replaying the members is nearly all of the cost. With ``--cache`` each one's forecasts are kept;
delete a member's file when its code changes.
"""

import argparse
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from arbowatch import Model, Prediction, Snapshot, State, Task, tables
from arbowatch.evaluation.backtest import Backtest, backtest, choose_origins
from arbowatch.evaluation.replay import replay
from arbowatch.forecasting import ensemble
from arbowatch.periods import Step
from arbowatch.pipeline import read_snapshot
from arbowatch.pipeline.stages import Plan
from arbowatch.registry import ENSEMBLE, installed
from arbowatch.scoring import scores, warning_scores
from arbowatch.settings.alerts import AlertRules
from arbowatch.surveillance.nowcast import NowcastSettings
from arbowatch_reports.backtest import write_report
from common import reference, timed, verdict

HORIZON = 4
# The target is on the notified counts as they stand, with no correction by us or by the source.
AS_THEY_STAND = NowcastSettings(method="incomplete", incomplete_periods=0)
INCOMPLETE_WEEKS = 4


def recorded(model: Model, data: Snapshot, origins: list[date], cache: Path) -> Model:
    """A stand-in for `model` that answers from its replay."""
    file = cache / f"{model.name}_{origins[0]}_{origins[-1]}.parquet"
    if not file.exists():
        with timed() as timing:
            plan = Plan(
                models={model.name: model},
                horizon=HORIZON,
                nowcasting=AS_THEY_STAND,
                members=(),
                forecasts_only=True,
            )
            past = replay(data, plan, origins)
            pl.concat(
                ensemble.stacked([origin.run(model.name)]).with_columns(origin=origin.data.as_of)
                for origin in past
            ).write_parquet(file)
        print(f"Replayed {model.name} in {timing}", flush=True)
    answers = pl.read_parquet(file).partition_by("origin", as_dict=True, include_key=False)

    class Recorded(Model):
        name, baseline = model.name, model.baseline

        def weight(self, horizon: int, step: Step) -> float:
            return model.weight(horizon, step)

        def predict(self, task: Task, state: State) -> Prediction:
            return Prediction(forecasts=answers.get((task.data.as_of,)))

    return Recorded()


def infodengue(source: Snapshot, origins: list[date]) -> pl.DataFrame:
    """Infodengue's orange as a warning of its own red, judged as ours are."""
    levels = source.cases.select("area", "period_start", level="source_level")
    red = warning_scores.red_periods(levels, source)
    issued = levels.with_columns(warning=pl.col("level") == "orange", p_exceed=None)
    end = source.calendar.shift(origins[-1], 1)
    judged = warning_scores.judge(issued, source, red, red)
    judged = judged.filter(pl.col("period_start").is_between(origins[0], end))
    return warning_scores.summarise(judged.with_columns(model=pl.lit("Infodengue's orange")))


def show(result: Backtest, theirs: pl.DataFrame) -> None:
    """Print the tables and the verdicts."""
    overall, data = result.summary(), result.data
    coverage = ["coverage_50_sizable", "coverage_90_sizable"]
    warnings = ["onsets", "hit_rate", "early_hit_rate", "lead_time", "warnings", "precision"]
    last_complete = data.calendar.shift(data.as_of, -INCOMPLETE_WEEKS)
    complete = result.scored.filter(pl.col("period_start") <= last_complete)
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=3):
        print(overall.select("model", "forecasts", "wis", "relative_wis", *coverage, "bias"))
        for by in ("horizon", "season"):
            print(result.summary(by).pivot("model", index=by, values="relative_wis"))
        print(f"Without the last {INCOMPLETE_WEEKS} weeks of the file, which are incomplete:")
        print(scores.summarise(complete).select("model", "relative_wis", *coverage))
        warned = pl.concat([overall.drop_nulls("onsets"), theirs], how="diagonal_relaxed")
        print(warned.select("model", *warnings, "brier"))
        print(result.summary("season").filter(model=ENSEMBLE).select("season", *warnings))

    ours = overall.filter(model=ENSEMBLE).row(0, named=True)
    ratio, hits, precision = (ours[key] for key in ("relative_wis", "hit_rate", "precision"))
    verdict("summed WIS at most 0.78 of flat", f"{ratio:.3f}", ratio <= 0.78)
    for share in (50, 90):
        held = 100 * ours[f"coverage_{share}_sizable"]
        verdict(f"{share}% coverage within 5 points", f"{held:.1f}%", abs(held - share) <= 5)
    verdict(
        "warnings before 60% of onsets, at a precision of 52%",
        f"{hits:.1%} of {ours['onsets']} onsets, at {precision:.1%} of {ours['warnings']} warnings",
        hits >= 0.6 and precision >= 0.52,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, help="a folder for the members' forecasts")
    parser.add_argument("--first", default="2019-W01", help="the first origin")
    parser.add_argument("--last", default="2024-W21", help="the last origin")
    parser.add_argument("--members", nargs="+", help="by default those of the weekly run")
    parser.add_argument("--warning-probability", type=float, help="to see what another level does")
    parser.add_argument("--report", type=Path, help="a folder for the HTML report")
    options = parser.parse_args()

    source = read_snapshot(
        country="brazil",
        cases=reference("infodengue/RJ_dengue.parquet"),
        areas=[reference("brazil/RJ_municipalities.geojson")],
    )
    data = replace(source, cases=source.cases.drop(tables.SOURCE_COLUMNS))
    origins = choose_origins(data, *map(data.calendar.parse, (options.first, options.last)))
    weekly = [name for name, model in installed().models.items() if model.weekly]
    members = [installed().model(name) for name in options.members or weekly]
    with tempfile.TemporaryDirectory() as scratch:
        cache = options.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        models = {
            model.name: recorded(model, data, origins, cache)
            for model in members
            if ensemble.is_member(model, HORIZON, "week")
        }
    level = options.warning_probability
    rules = AlertRules(warning_probability=level) if level else None
    with timed() as timing:
        result = backtest(data, models, [ENSEMBLE], origins, rules=rules, nowcasting=AS_THEY_STAND)
    print(f"Combined, warned and scored at {len(origins)} origins in {timing}")
    print(*result.caveats(), sep="\n")
    show(result, infodengue(source, origins))
    if options.report:
        print(write_report(result, options.report))


if __name__ == "__main__":
    main()
