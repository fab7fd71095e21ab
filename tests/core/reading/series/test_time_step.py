"""Dates, numbered weeks and months."""

from datetime import date, timedelta

import pytest
from epiweeks import Week

from arbowatch import Country, InputError
from file_writers import counts, read, said

MONDAYS = Country(name="mondays", week_start="monday")
SUNDAYS = [date(2020, 12, 20) + timedelta(weeks=n) for n in range(4)]
EXPECTED = {("A", str(day)): n for n, day in enumerate(SUNDAYS)}
PORTUGUESE = {12: "dezembro", 1: "janeiro"}


def epi(day):
    return Week.fromdate(day).weektuple()


def series(header, cells):
    return f"area;{header};cases\n" + "".join(f"A;{cell};{n}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("date", lambda d: f"{d:%d/%m/%Y}"),
        ("date", lambda d: f"{d.month}/{d.day}/{d:%y}"),
        ("date", lambda d: f"{d:%d.%m.%Y}"),
        ("date", lambda d: f"{d:%Y%m%d}"),
        ("date", lambda d: f"{d:%Y/%m/%d}"),
        ("date", lambda d: f"{d}T00:00:00-03:00"),
        ("date", lambda d: f"{d:%d-%b-%y}"),
        ("date", lambda d: f"{d:%A, %B %d, %Y}"),
        ("data", lambda d: f"{d.day} de {PORTUGUESE[d.month]} de {d.year}"),
        ("date", lambda d: (d - date(1899, 12, 30)).days),
        ("date", lambda d: (d - date(1970, 1, 1)).days * 86_400_000),
        ("period", lambda d: f"{d}/{d + timedelta(6)}"),
        ("period_start", lambda d: d + timedelta(1)),
        ("week ending", lambda d: d + timedelta(6)),
        ("date", lambda d: d + timedelta(6)),
        ("week", lambda d: d),
        ("SE", lambda d: "{}{:02}".format(*epi(d))),
        ("period_start", lambda d: "{}-W{:02}".format(*epi(d))),
        ("Semana epidemiológica", lambda d: "SE {1}/{0}".format(*epi(d))),
        ("Año;Semana", lambda d: "{};{}".format(*epi(d))),
        ("iso_year;iso_week", lambda d: "{};{}".format(*(d + timedelta(1)).isocalendar())),
        ("ano;mes;dia", lambda d: f"{d.year};{d.month};{d.day}"),
    ],
)
def test_spellings_of_the_weeks_around_new_year(write, header, spell):
    assert counts(read(write(series(header, map(spell, SUNDAYS))))) == EXPECTED


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("period_start", ["2023-12-01", "2024-01-01"]),
        ("date", ["2023-12-31", "2024-01-31"]),
        ("date", ["2023-12", "2024-01"]),
        ("mes", ["202312", "202401"]),
        ("periodo", ["dez/23", "jan/24"]),
        ("año;mes", ["2023;Diciembre", "2024;Enero"]),
    ],
)
def test_spellings_of_months(write, header, cells):
    inputs = read(write(series(header, cells)))
    assert inputs.step == "month"
    assert counts(inputs) == {("A", "2023-12-01"): 0, ("A", "2024-01-01"): 1}


def test_day_and_month_are_never_guessed(write):
    path = write(series("date", ["07/01/2024", "04/02/2024"]))
    with pytest.raises(InputError, match=r"line 2.*07/01/2024.*--date-order dmy"):
        read(path)
    assert counts(read(path, date_order="dmy")) == {("A", "2024-01-07"): 0, ("A", "2024-02-04"): 1}


def test_dates_in_both_orders_are_refused(write):
    with pytest.raises(InputError, match=r"line 4.*not a date"):
        read(write(series("date", ["14/01/2024", "21/01/2024", "01/28/2024"])))


def test_a_week_53_that_only_iso_has_asks_for_the_numbering(write):
    path = write(series("year;week", ["2015;52", "2015;53", "2016;1"]))
    with pytest.raises(InputError, match="--week-numbering iso"):
        read(path)
    days = [day for _, day in counts(read(path, week_numbering="iso"))]
    assert days == ["2015-12-20", "2015-12-27", "2016-01-03"]
    assert next(iter(counts(read(path, country=MONDAYS))))[1] == str(
        date.fromisocalendar(2015, 52, 1)
    )


def test_a_week_that_no_calendar_has_passes_only_without_cases(write):
    assert "does not have" in said(read(write(series("year;week", ["2023;53", "2023;52"]))))
    with pytest.raises(InputError, match=r"line 3.*'53' is not a week"):
        read(write(series("year;week", ["2023;52", "2023;53"])))


def test_sunday_weeks_in_a_monday_country_move_a_day_on(write):
    inputs = read(write(series("period_start", SUNDAYS)), country=MONDAYS)
    assert inputs.cases["period_start"].to_list() == [day + timedelta(1) for day in SUNDAYS]
    assert "holds most of it" in said(inputs)


@pytest.mark.parametrize(
    ("period", "sunday"),
    [
        ("2024-W01", "2023-12-31"),
        ("2024-S01", "2024-01-07"),
        ("2024SunW01", "2024-01-07"),
        ("2026-S01", "2026-01-04"),
        ("2023-12-31/2024-01-06", "2023-12-31"),
    ],
)
def test_chap_counts_sunday_weeks_its_own_way(write, period, sunday):
    inputs = read(write(f"time_period,location,disease_cases\n{period},A,3\n"))
    assert counts(inputs) == {("A", sunday): 3}


def test_days_add_up_to_whole_weeks_only(write):
    days = [date(2024, 1, 7) + timedelta(n) for n in range(16)]
    path = write(series("date", days))
    inputs = read(path)
    assert counts(inputs) == {("A", "2024-01-07"): 21, ("A", "2024-01-14"): 70}
    assert "2 rows (29 cases): in a week that lacks a day" in said(inputs)
    assert counts(read(path, absent="zero"))["A", "2024-01-21"] == 29


def test_a_week_belongs_to_the_month_of_its_wednesday(write):
    weeks = [date(2023, 12, 31) + timedelta(weeks=n) for n in range(10)]
    inputs = read(write(series("period_start", weeks)), step="month")
    assert counts(inputs) == {("A", "2024-01-01"): 10, ("A", "2024-02-01"): 26}
    assert inputs.set_aside[0].cases == 9


@pytest.mark.parametrize(
    ("header", "cells", "options", "cause"),
    [
        ("date", ["2024-01-07", "2024-02-30"], {}, "not a date"),
        ("date", ["2024-01-07", "2024-01-14", "1024-01-21"], {}, "not a date"),
        ("date", ["2024-01-07", "2024-01-14", "2094-01-17"], {}, "future"),
        ("date", ["2022-01-01", "2023-01-01"], {}, "not a day, a week or a month apart"),
        ("date", ["2024-01", "2024-02"], {"step": "week"}, "cannot be split"),
        ("period", ["202401", "202402"], {}, "--step"),
        ("week", ["1", "2"], {}, "--year"),
    ],
)
def test_dates_that_cannot_be_used_stop_the_reading(write, header, cells, options, cause):
    with pytest.raises(InputError, match=cause):
        read(write(series(header, cells)), **options)
