"""Weather, seasonal ensembles and ENSO."""

from datetime import date

import polars as pl
import pytest

from arbowatch import InputError
from arbowatch.country import GENERIC
from arbowatch.reading.api import (
    ReadOptions,
    ReadReport,
    read_climate,
    read_climate_forecast,
    read_enso,
)

AREAS = pl.DataFrame({"area": ["01"], "name": ["Belém"]})
DAYS = [("01", date(2024, 1, 13), 25.5, 80.0, 0.0), ("01", date(2024, 1, 14), 26.25, 75.0, None)]


def climate(path, **keywords):
    return read_climate(path, GENERIC, ReadOptions(), **{"areas": AREAS} | keywords)


@pytest.mark.parametrize(
    "text",
    [
        "area,date,temp_mean,humidity_mean,precipitation\n01,2024-01-13,25.5,80,0\n01,2024-01-14,26.25,75,",
        "area,date,temp_mean,humidity_mean,precipitation\n1,2024-01-13,298.65,.8,0\n1,2024-01-14,299.4,.75,NA",
        "Cidade;Data;Chuva (mm);Temperatura média (°F);Umidade\n"
        "BELEM;13/01/2024;0;77,9;80\nBELEM;14/01/2024;-9999;79,25;75",
        "-BEGIN HEADER-\nNASA/POWER\n-END HEADER-\nYEAR,DOY,T2M,RH2M,PRECTOTCORR\n"
        "2024,13,25.5,80,0\n2024,14,26.25,75,-999",
    ],
    ids=["clean", "kelvin", "fahrenheit", "power"],
)
def test_daily_weather_comes_in_our_units(write, text):
    table = climate(write(text))
    assert table.columns == ["area", "date", "temp_mean", "humidity_mean", "precipitation"]
    assert table.rows() == DAYS


def test_degrees_of_no_known_scale_are_refused(write):
    with pytest.raises(InputError, match="neither in °C nor in kelvin"):
        climate(write("area,date,temp_mean\n01,2024-01-13,78\n01,2024-01-14,80\n"))


def test_monthly_weather_serves_weekly_cases_by_day(write):
    path = write("area,period_start,precipitation\n01,2024-01-01,62\n01,2024-02-01,29\n")
    assert climate(path, step="month")["period_start"].len() == 2
    daily = climate(path, step="week")
    assert daily["precipitation"].to_list() == [2] * 31 + [1] * 29


def test_areas_without_weather_and_weather_without_areas_are_told(write):
    report, areas = ReadReport(), pl.DataFrame({"area": ["01", "02"]})
    path = write("area,date,temp\n01,2024-01-07,20\n09,2024-01-07,21\n")
    assert climate(path, areas=areas, report=report)["area"].to_list() == ["01"]
    assert "no weather for 1 area: 02" in report.remarks[0]
    assert report.dropped[0].rows == 1
    with pytest.raises(InputError, match="none of its areas"):
        climate(path, areas=areas.tail(1))


def test_two_values_for_one_day_are_refused(write):
    with pytest.raises(InputError, match=r"line 3.*other weather in line 2"):
        climate(write("area,date,temp\n01,2024-01-07,20\n01,2024-01-07,21\n"))


def test_an_ensemble_keeps_its_members(write):
    rows = [f"01,2024-01-05,{m},2024-02-0{d},{20 + m}" for m in (0, 1) for d in (1, 2)]
    path = write("\n".join(["area,issued,member,date,temp_mean", *rows]))
    table = read_climate_forecast(path, GENERIC, ReadOptions())
    assert table.row(3) == ("01", date(2024, 1, 5), 1, date(2024, 2, 2), 21)


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("2024 2024\n2024 1.5 -0.25" + " -99.99" * 10 + "\n-99.99\nNino 3.4 anomaly\n", "nino34"),
        ("2024 2024\n2024 1.5 -0.25" + " -999.00" * 10 + "\n-999.00\nMEI.v2\n", "mei"),
        ("SEAS YR TOTAL ANOM\nDJF 2024 28.3 1.5\nJFM 2024 26.5 -0.25\n", "nino34"),
        (
            "YR MON NINO1+2 ANOM NINO3 ANOM NINO4 ANOM NINO3.4 ANOM\n"
            "2024 1 25 .1 27 .2 29 .3 28 1.5\n2024 2 25 .1 27 .2 29 .3 26 -0.25\n",
            "nino34",
        ),
        ("period_start,mei\n2024-01-01,1.5\n2024-02-01,-0.25\n", "mei"),
        ("Año;Mes;Niño 3.4\n2024;ene;1,5\n2024;feb;-0,25\n", "nino34"),
    ],
)
def test_enso_layouts(write, text, index):
    table = read_enso(write(text.encode("utf-16"), "index.txt"))
    assert table.to_dict(as_series=False) == {
        "period_start": [date(2024, 1, 1), date(2024, 2, 1)],
        index: [1.5, -0.25],
    }


def test_one_missing_index_does_not_cost_the_other(write):
    table = read_enso(
        write("period_start,nino34,mei\n2024-01-01,,1\n2024-02-01,-99.99,2\n2024-03-01,1,3\n")
    )
    assert table["mei"].to_list() == [1, 2, 3]
    assert table["nino34"].to_list() == [None, None, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2024" + " 27.1" * 12 + "\nNino 3.4\n", "not anomalies"),
        ("2024" + " 0.1" * 12 + "\n", "which index"),
        ("2023" + " 0.1" * 12 + "\n2024 0.1 x 0.3\nMEI\n", "line 2"),
        ("date,soi\n2024-01-01,1\n", "nino34 or mei"),
        ("", "empty"),
    ],
)
def test_enso_files_that_cannot_be_trusted(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_enso(write(text, "index.txt"))
