import os
import shutil
from pathlib import Path

import pytest

import stored_site
import tiny
from arbowatch import Store, StoreError
from arbowatch.pipeline import load_week
from stored_site import EARLIER, MAILED

WATCH = """
data_dir = "store"
[[watches]]
id = "tiny"
country = "simulated"
cases = "cases.parquet"
"""
RETENTION = "[retention]\nworking_data_weeks = 4\ntables_weeks = 4\n"
WRITTEN = ("bulletin.html", "alerts.csv", "forecasts.csv", "exports/week.xlsx", "exports/cap/a.xml")


@pytest.fixture
def site(tmp_path):
    """A store with two weeks that lie eight apart, and one more fit before them."""
    shutil.copytree(stored_site.FIXTURES / "simulated-store-1", tmp_path, dirs_exist_ok=True)
    for path in (tmp_path / "out/tiny" / w / name for w in (EARLIER, MAILED) for name in WRITTEN):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("written")
    Store(tmp_path / "store").fits("tiny").sub("glm").write("2023-01-01", {})
    (tmp_path / "arbowatch.toml").write_text(WATCH + RETENTION)
    return tmp_path


def test_nothing_is_deleted_unasked_or_in_a_dry_run(site, cli):
    before = tiny.contents(site)
    code, listed, said = cli("prune", "--dry-run")
    assert (code, listed.count("\n"), "Would free" in said) == (0, 4, True)
    assert tiny.contents(site) == before
    (site / "arbowatch.toml").write_text(WATCH)
    code, _, said = cli("prune")
    assert (code, "[retention]" in said, tiny.contents(site).keys()) == (2, True, before.keys())


def test_prune_deletes_only_old_working_data_and_tables(site, cli):
    before = tiny.contents(site)
    assert cli("prune")[0] == 0
    after = tiny.contents(site)
    assert after.items() <= before.items()
    gone = {
        name if name.startswith("out/") else name.rpartition("/")[0]
        for name in before.keys() - after.keys()
    }
    assert gone == {
        f"store/watches/tiny/weeks/{EARLIER}/weather",
        "store/watches/tiny/fits/glm/2023-01-01",
        f"out/tiny/{EARLIER}/forecasts.csv",
        f"out/tiny/{EARLIER}/exports/week.xlsx",
    }
    assert load_week(Store(site / "store"), "tiny", EARLIER).table("forecasts").height > 0
    assert cli("prune")[1] == ""


@pytest.fixture
def shared(site):
    """The old week's weather, a rerun that replaced a table, and pieces that are still in use."""
    weeks = Store(site / "store").weeks("tiny")
    climate = tiny.world().climate
    for label, bundle, table in [
        (EARLIER, "weather", climate.head(-7)),
        (MAILED, "weather", climate.head(-3)),
        (MAILED, "weather", climate),
    ]:
        weeks.sub(label).write(bundle, {"climate": table}, shared=["climate"])
    return weeks.sub(MAILED)


def test_prune_deletes_the_pieces_that_no_remaining_week_uses(site, shared, cli, tmp_path_factory):
    fresh = Store(tmp_path_factory.mktemp("fresh"))
    fresh.weeks("tiny").write("only", {"climate": tiny.world().climate}, shared=["climate"])
    listed = cli("prune", "--dry-run")[1]
    assert "unused piece" in listed
    assert cli("prune")[1] == listed
    left, needed = ({p.name for p in s.pieces("tiny").files()} for s in (shared.store, fresh))
    assert left == needed
    assert shared.read("weather")["climate"].equals(tiny.world().climate)


def test_no_piece_goes_while_a_manifest_is_damaged(site, shared, cli):
    manifest = shared.folder / "weather" / "manifest.json"
    backup = manifest.read_bytes()
    manifest.write_bytes(b"{")
    code, listed, _ = cli("prune")
    assert (code, "daily weather" in listed, "piece" in listed.replace(str(site), "")) == (
        0,
        True,
        False,
    )
    manifest.write_bytes(backup)
    assert shared.read("weather")["climate"].equals(tiny.world().climate)


def test_no_piece_goes_while_a_week_cannot_be_listed(site, shared, monkeypatch):
    scandir = os.scandir

    def refusing(path):
        if Path(path) == shared.folder:
            raise PermissionError(13, "Permission denied", str(path))
        return scandir(path)

    with monkeypatch.context() as patched, pytest.raises(StoreError, match="cannot be listed"):
        patched.setattr(os, "scandir", refusing)
        shared.store.unused_pieces("tiny")
