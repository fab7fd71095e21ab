from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest

import tiny
from arbowatch import CaseSource, Country, Download, InputError, SourceError, Store
from arbowatch.configuration import Setup
from arbowatch.pipeline import naming
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.surveillance.nowcast import nowcast
from arbowatch_simulated import simulate


class Service(CaseSource):
    name, credit = "service", "A service"
    down, table = False, None

    def fetch(self, request):
        self.previous = request.previous
        if self.down:
            raise SourceError("the service is down")
        return Download(cases=tiny.cases(request.until) if self.table is None else self.table)


def live(folder):
    service = Service()
    setup = tiny.setup(folder, cases=None)
    return service, replace(setup, given=Country(name="land", sources=(service,)))


def failed(taken):
    return {finding.check: str(finding.note) for finding in taken.findings if finding.note}


def test_good_data_passes_every_check(tmp_path):
    taken = tiny.ingest_week(tiny.setup(tmp_path), "2024-W06")
    assert (len(taken.findings), failed(taken)) == (4, {})


def test_a_gap_and_an_unknown_area_are_found(tmp_path):
    table = tiny.cases().filter(
        (pl.col("area") != "S00002") | (pl.col("period_start") != date(2023, 12, 3))
    )
    tiny.world().areas.select("area", "name").head(3).write_csv(tmp_path / "areas.csv")
    found = failed(
        tiny.ingest_week(tiny.setup(tmp_path, table, areas=[tmp_path / "areas.csv"]), "2024-W06")
    )
    assert set(found) == {"no_gaps", "areas_known"}
    assert "S00004" in found["areas_known"]


def test_old_counts_give_their_own_week_with_a_note_up_to_a_limit(tmp_path):
    setup = tiny.setup(tmp_path)
    taken = tiny.ingest_week(setup, "2024-W09")
    assert taken.data.as_of == tiny.LAST
    assert "2024-W09" in failed(taken)["up_to_date"]
    for label, options in (("2024-W09", {"strict": True}), ("2024-W12", {}), ("2019-W12", {})):
        with pytest.raises(InputError, match=f"{label} is outside the data"):
            tiny.ingest_week(setup, label, **options)


@pytest.mark.parametrize(("label", "month"), [("2023-W39", 9), ("2023-W43", 9), ("2023-W44", 10)])
def test_a_monthly_watch_takes_the_last_month_that_is_over(tmp_path, label, month):
    monthly = tiny.cases().group_by("area", pl.col("period_start").dt.month_start()).sum()
    assert tiny.ingest_week(tiny.setup(tmp_path, monthly), label).data.as_of == date(2023, month, 1)


def test_a_source_that_is_down_gives_the_last_download_and_its_age(tmp_path):
    service, setup = live(tmp_path)
    service.down = True
    with pytest.raises(SourceError):
        tiny.ingest_week(setup, "2024-W05")
    service.down = False
    tiny.ingest_week(setup, "2024-W05")
    service.down = True
    week = tiny.run_steps(setup, "2024-W06")
    assert service.previous.cases["period_start"].max() == week.data.as_of == date(2024, 1, 28)
    assert (week.label, week.fallback) == ("2024-W06", True)
    assert "age in days: 0" in str(week.data.notes[0])


def test_a_backfill_does_not_replace_the_newest_download(tmp_path):
    service, setup = live(tmp_path)
    for label in ("2024-W06", "2023-W01", "2024-W07"):
        tiny.ingest_week(setup, label)
    assert service.previous.cases["period_start"].max() == date(2024, 2, 4)


def test_a_negative_count_from_a_source_is_refused(tmp_path):
    service, setup = live(tmp_path)
    service.table = tiny.cases().with_columns(cases=-1)
    with pytest.raises(InputError, match=r"area S00001.*negative"):
        tiny.ingest_week(setup, "2024-W06")


def test_stored_weeks_teach_the_delays_and_build_the_record(tmp_path):
    world = simulate(12, seed=4)
    for week in tiny.WEEKS.range(tiny.WEEKS.shift(tiny.LAST, -11), tiny.LAST):
        then = world.snapshot(week).cases.select("area", "period_start", "cases")
        done = tiny.run_steps(
            tiny.setup(tmp_path, then.filter(pl.col("period_start").dt.year() > 2020)),
            tiny.WEEKS.label(week),
        )
    truth = world.truth.filter(period_start=tiny.LAST)["cases"].sum()
    assert set(done.nowcast["method"]) == {"delays"}
    assert done.alerts["cases"].sum() < 0.5 * truth
    assert done.alerts["estimate"].sum() == pytest.approx(truth, rel=0.3)
    assert done.track_record["summary"].filter(model="ensemble")["origins"].item() >= 5

    # The same week again, from a later and complete file, is not scaled up as if it were fresh.
    rerun = tiny.run_steps(tiny.setup(tmp_path, world.truth.drop("rt")), "2024-W04")
    assert rerun.alerts["estimate"].sum() == pytest.approx(rerun.alerts["cases"].sum(), rel=0.02)


def test_another_series_under_the_same_name_teaches_no_delays(tmp_path):
    for weeks_back in (3, 2, 1):
        week = tiny.WEEKS.shift(tiny.LAST, -weeks_back)
        halved = tiny.cases(week).with_columns(pl.col("cases") // 2)
        tiny.ingest_week(tiny.setup(tmp_path, halved), tiny.WEEKS.label(week))
    assert tiny.ingest_week(tiny.setup(tmp_path), "2024-W07").data.vintages is None


def test_two_files_of_other_areas_get_two_ids(tmp_path):
    def id_for(table):
        setup = tiny.setup(tmp_path, table)
        name = naming.id_of(setup, InputLoader(setup).counts(), Store(setup.settings.data_dir))
        tiny.ingest_week(
            Setup(setup.settings, setup.watch.model_copy(update={"id": name})), "2024-W06"
        )
        return name

    others = tiny.cases().with_columns(area="x" + pl.col("area"))
    first, second, again = (
        id_for(tiny.cases()),
        id_for(others),
        id_for(tiny.cases().filter(pl.col("area") != "S00001")),
    )
    assert first == again == "generic-dengue" != second


@pytest.mark.parametrize(("counts_then", "flattered"), [("2023-W50", False), ("2024-W07", True)])
def test_the_track_record_owns_up_to_backfilled_weeks(tmp_path, counts_then, flattered):
    tiny.run_steps(tiny.setup(tmp_path, tiny.cases(tiny.WEEKS.parse(counts_then))), "2023-W50")
    week = tiny.run_steps(tiny.setup(tmp_path), "2024-W07")
    assert week.track_record["summary"].height
    assert any("run afterwards" in str(note) for note in week.notes) is flattered


def test_the_running_week_is_refused_though_it_has_counts(tmp_path, monkeypatch):
    setup = tiny.setup(tmp_path)
    monkeypatch.setattr(type(setup), "today", lambda _: date(2024, 2, 17))
    with pytest.raises(InputError, match=r"not over yet.*2024-W06"):
        tiny.ingest_week(setup, "2024-W07")
    assert not (tmp_path / "store").exists()


def downloads(folder, days_after, weeks_on=0):
    """20 weeks that each reach 100 cases at their third download, `days_after` a week's start."""
    weeks = tiny.WEEKS.range(tiny.WEEKS.shift(tiny.LAST, -19), tiny.LAST)
    rows = [
        ("a", week, week + timedelta(7 * delay + days_after), cases)
        for number, week in enumerate(weeks)
        for delay, cases in enumerate((30, 70, 100, 100))
        if number + delay < len(weeks) + weeks_on
    ]
    columns = ["area", "period_start", "reported_as_of", "cases"]
    return tiny.setup(folder, pl.DataFrame(rows, columns, orient="row"))


def test_a_download_made_on_the_tuesday_after_the_week_is_not_lost(tmp_path):
    data = tiny.ingest_week(downloads(tmp_path, 9), "2024-W07").data
    assert data.matrix()[0, -3:].tolist() == [100, 70, 30]
    assert nowcast(data).filter(quantile=0.5)["value"].to_numpy() == pytest.approx(100, abs=5)


def test_a_file_whose_downloads_ran_on_is_not_corrected_upwards(tmp_path):
    loader = InputLoader(downloads(tmp_path, 0, weeks_on=3))
    data = loader.snapshot(loader.counts(), None)
    assert set(nowcast(data).filter(quantile=0.5)["value"]) <= {100}
