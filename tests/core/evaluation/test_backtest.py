import io
from datetime import date

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from arbowatch import InputError, Model, Needs, Snapshot
from arbowatch.evaluation.backtest import backtest, choose_origins
from arbowatch.evaluation.replay import replay
from arbowatch.pipeline.stages import Plan
from arbowatch.surveillance.nowcast import NowcastSettings
from arbowatch_baselines import Flat
from arbowatch_orchestration.cli import app
from arbowatch_reports.backtest import write_report
from made_up_forecasts import knowing, named, snapshot, waves

FINAL = NowcastSettings(incomplete_periods=0)


class Spy(Flat):
    name, baseline, refit = "spy", False, "month"

    def __init__(self):
        super().__init__()
        self.seen, self.fitted = [], []

    def fit(self, task, previous):
        self.fitted.append(task.data.as_of)
        return {}

    def predict(self, task, state):
        self.seen.append(task.data.matrix("cases_reported")[0, -1])
        return super().predict(task, state)


class Broken(Model):
    name = "broken"

    def predict(self, task, state):
        raise RuntimeError("no luck")


@pytest.fixture(scope="module")
def result():
    names = ["<script>alert(1)</script>", "São João", "$x^$", "d"]
    areas = pl.DataFrame({"area": [f"a00{i}" for i in range(4)], "name": names})
    data = snapshot(waves(areas=4, periods=125).matrix(), areas=areas)
    models = named(Flat(), knowing("true"), Broken())
    return backtest(data, models, ["ensemble", "true"], data.periods[100:118], nowcasting=FINAL)


def test_the_true_model_is_calibrated_and_beats_flat(result):
    rows = {row["model"]: row for row in result.summary().to_dicts()}
    assert rows["true"]["forecasts"] == 18 * 4 * 4
    assert rows["true"]["coverage_90"] == pytest.approx(0.9, abs=0.08)
    assert max(rows["true"]["relative_wis"], rows["ensemble"]["relative_wis"]) < 0.5
    assert rows["true"]["brier"] < rows["flat"]["brier"]


def test_the_groups_add_up(result):
    table = result.table().filter(model="ensemble")
    whole = table.row(0, named=True)
    for key in ("horizon", "season", "area"):
        part = table.filter(pl.col(key) != "all")
        assert part["forecasts"].sum() == whole["forecasts"]
        assert (part["wis"] * part["forecasts"]).sum() == pytest.approx(
            whole["wis"] * whole["forecasts"], rel=1e-5
        )


def test_it_says_that_counts_were_revised_and_that_a_model_failed(result):
    said = " ".join(result.caveats())
    assert "18 of 18 origins saw revised counts" in said
    assert "broken gave no forecast at 18 of 18 origins" in said
    assert set(result.table()["counts"]) == {"revised"}


def test_the_report_is_one_page_in_which_names_stay_text(result, tmp_path):
    page = write_report(result, tmp_path).read_text()
    assert page.count('src="data:image/svg+xml') >= 7
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "saw revised counts" in page
    assert "0.30 (now)" in page
    chosen = pl.read_csv(tmp_path / "warning_tradeoff.csv").filter(warning_probability=0.3)
    issued = result.summary().drop_nulls("crossing_warnings")
    assert (
        chosen["model", "warnings"].rows()
        == issued["model", "crossing_warnings"].sort("model").rows()
    )
    assert pl.read_parquet(tmp_path / "scored.parquet").height == result.scored.height


def test_later_counts_change_no_forecast():
    counts = waves(areas=3).matrix()
    changed = counts * np.where(np.arange(70) > 60, 9, 1)
    models = named(Flat(), knowing("a"), knowing("b", shift=0.3))
    one, other = (
        list(replay(data, Plan(models=models, horizon=4), data.periods[56:61]))[-1]
        for data in map(snapshot, (counts, changed))
    )
    assert one.ensemble.prediction.forecasts.equals(other.ensemble.prediction.forecasts)


def test_kept_downloads_are_replayed_and_final_counts_are_scored():
    data = snapshot(np.full((1, 40), 100))
    week = pl.col("period_start")
    first = data.cases[25:].with_columns(cases=pl.lit(30, pl.Int64), reported_as_of=week)
    later = data.cases.with_columns(
        reported_as_of=week.dt.offset_by("1w").clip(data.periods[25])
    ).head(39)
    data, spy = Snapshot.of(pl.concat([first, later])), Spy()
    result = backtest(data, named(spy), ["spy"], data.periods[23:30], horizon=1)
    assert spy.seen == [100, 100, 30, 30, 30, 30, 30]
    assert spy.fitted == [data.periods[23], date(2020, 7, 5)]
    assert result.replayed == data.periods[25:30]
    assert set(result.scored["observed"]) == {100}
    assert result.scored["median"][-1] == pytest.approx(100, rel=0.2)
    assert set(result.table()["counts"]) == {"mixed"}


def test_incomplete_counts_are_not_scored():
    data = waves(areas=2)
    result = backtest(data, named(Flat()), ["flat"], data.periods[-8:-1])
    assert result.scored["period_start"].max() == data.periods[-5]
    assert any("incomplete" in line for line in result.caveats())
    with pytest.raises(InputError, match="still incomplete"):
        backtest(data, named(Flat()), ["flat"], data.periods[-3:-1])


def test_a_model_that_never_runs_is_an_error_with_its_reason():
    model, data = Spy(), waves(areas=1)
    model.needs = Needs(years=9)
    with pytest.raises(InputError, match="needs 9 years"):
        backtest(data, named(model), ["spy"], data.periods[40:42])


def test_default_and_impossible_origins():
    data = waves(areas=1, periods=200)
    assert choose_origins(data) == data.periods[-53:-1]
    assert choose_origins(data, data.periods[9], data.periods[20], 5) == data.periods[9:20:5]
    with pytest.raises(InputError, match="The counts run from 2020-W02"):
        choose_origins(data, date(2030, 1, 1))


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    waves(areas=1, periods=60, step="month").cases.write_csv("cases.csv")
    return lambda *words: CliRunner().invoke(app, ["backtest", "--cases", "cases.csv", *words])


def test_the_command_on_monthly_counts(command, tmp_path):
    words = "--member flat,growth --from 2024-01 --to 2024-06-15 --by horizon --out report"
    ran = command(*words.split())
    table = pl.read_csv(io.StringIO(ran.stdout))
    assert table.filter(model="ensemble")["horizon", "forecasts"].rows() == [
        ("all", 18),
        ("1", 6),
        ("2", 6),
        ("3", 6),
    ]
    assert "revised counts" in ran.stderr
    assert "6 origins" in (tmp_path / "report/backtest.html").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--model nothing", "no model called"),
        ("--model svm-markov", "gives no forecasts"),
        ("--by colour", "no scores by"),
        ("--option seed=1", "single --model"),
        ("--model flat --member flat", "only the ensemble"),
        ("--from 2024-02-30", "not a date"),
        ("--from 2024-05 --to 2024-01", "after the last"),
    ],
)
def test_the_command_refuses_with_the_cause(command, words, cause):
    error = command(*words.split()).exception
    assert isinstance(error, InputError)
    assert cause in str(error)
