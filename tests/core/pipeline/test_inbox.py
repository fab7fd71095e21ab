import os
import shutil
from datetime import date

import polars as pl
import pytest

import tiny
from arbowatch import InputError, Store
from arbowatch.pipeline.inputs import InputLoader

EARLIER = date(2024, 1, 7)


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def read(tmp_path, inbox):
    setup = tiny.setup(tmp_path, cases=inbox)
    return lambda store=Store(tmp_path / "store"): InputLoader(setup, store).counts()  # noqa: B008


def test_the_latest_counts_win_whatever_the_files_times(inbox, read):
    tiny.cases().write_csv(inbox / "a.csv")
    tiny.cases(EARLIER).write_csv(inbox / "z.csv")
    for name in ("Thumbs.db", "desktop.ini", ".DS_Store", "~$cases.xlsx", "b.csv.PART"):
        (inbox / name).write_bytes(b"\x00\x01")
    for store in ({"store": None}, {}):
        counts = read(**store)
        assert counts.origin.endswith("a.csv")
        assert not any("instead" in line for line in counts.account)


def test_a_correction_wins_and_still_does_after_a_restore(inbox, read, tmp_path):
    tiny.cases().write_csv(inbox / "first.csv")
    read()
    tiny.cases().with_columns(pl.col("cases") // 2).write_csv(inbox / "corrected.csv")
    os.utime(inbox / "corrected.csv", (0, 0))
    assert read().origin.endswith("corrected.csv")
    shutil.copy(shutil.move(inbox / "first.csv", tmp_path), inbox)
    (inbox / "first.csv").chmod(0o600)
    assert read().origin.endswith("corrected.csv")


def test_a_later_file_that_is_not_used_is_named(inbox, read):
    tiny.cases().write_csv(inbox / "good.csv")
    read()
    tiny.cases(EARLIER).write_csv(inbox / "old.csv")
    (inbox / "letter.txt").write_text("Dear colleagues")
    unreadable, old, *_ = read().account
    assert "instead of letter.txt, which cannot be read" in unreadable
    assert "instead of old.csv, whose counts end earlier, on 2024-01-13" in old


def test_an_inbox_without_a_readable_file_is_an_error(inbox, read):
    (inbox / "desktop.ini").write_text("[.ShellClassInfo]")
    with pytest.raises(InputError, match="the inbox is empty"):
        read()
    tiny.cases().with_columns(cases=-1).write_csv(inbox / "cases.csv")
    with pytest.raises(InputError, match="negative"):
        read()
