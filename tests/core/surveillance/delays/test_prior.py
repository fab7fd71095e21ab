from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from arbowatch import Country
from arbowatch.quantiles import MEDIAN
from arbowatch.surveillance.delays.prior import by_period
from arbowatch.surveillance.nowcast import NowcastSettings, nowcast
from late_reports import SHARES, covered, epidemic, one_download, series, solve, totals

COUNTRY = Country(name="late", share_reported=SHARES)


def test_one_share_is_extended_geometrically():
    assert by_period([0.5], 27, 52)[:4] == pytest.approx([0.5, 0.75, 0.875, 0.9375])


def test_a_months_share_is_the_mean_of_its_weeks():
    weeks = [0.5, 0.75, 0.875, 0.9375, 0.96875 / 3]
    assert by_period([0.5], 7, 12)[0] == pytest.approx(sum(weeks) / (52 / 12))


@pytest.mark.parametrize(("areas", "size"), [(1, 200), (12, 200), (150, 2)])
@pytest.mark.parametrize("growth", [0.0, 0.2])
def test_a_countrys_delays_correct_a_single_download(areas, size, growth):
    truth = epidemic(areas, size=size, growth=growth)
    values, methods = solve(replace(one_download(truth, SHARES), country=COUNTRY))
    assert methods == {"prior"}
    assert totals(values, truth) == pytest.approx(1, abs=0.35)
    assert covered(values, truth) >= 0.9


def test_a_decline_is_partly_taken_for_delay_but_lies_within_the_interval():
    truth = epidemic(growth=-0.1)
    values, _ = solve(replace(one_download(truth, SHARES), country=COUNTRY))
    assert totals(values, truth).max() < 1.6
    assert covered(values, truth) >= 0.9


def test_the_setting_corrects_a_town_too_small_to_show_a_dip():
    data = series([8] * 56 + [8, 7, 6, 4])
    assert solve(data, 1)[0][0, 0, MEDIAN] == 4
    values, methods = solve(data, 1, share_reported=0.5)
    assert methods == {"prior"}
    assert 7 <= values[0, 0, MEDIAN] <= 9


def test_without_a_prior_a_small_towns_count_stands_but_may_well_be_short():
    values, _ = solve(series([8] * 56 + [8, 7, 6, 4]), 1)
    assert values[0, 0, 0] == 4
    assert values[0, 0, -2] >= 8


@pytest.mark.parametrize("areas", [1, 12])
def test_a_countrys_delays_do_not_inflate_a_finished_file(areas):
    truth = epidemic(areas)
    values, _ = solve(series(truth, country=COUNTRY))
    assert (values[..., MEDIAN] == truth[:, -4:]).all()


def test_a_file_without_its_newest_weeks_is_corrected_by_the_later_shares():
    truth = epidemic(size=1000)
    values, _ = solve(replace(one_download(truth, SHARES[2:]), country=COUNTRY))
    assert totals(values, truth) == pytest.approx(1, abs=0.25)


def test_a_past_week_of_a_file_that_runs_on_is_final():
    data = series(epidemic(), country=COUNTRY)
    assert nowcast(data.cut(data.periods[40]), NowcastSettings(share_reported=0.5)).is_empty()


@pytest.mark.parametrize("shares", [0, 50, [0.5, 0.3], np.nan])
def test_impossible_shares_are_refused(shares):
    with pytest.raises(ValidationError):
        NowcastSettings(share_reported=shares)
