import numpy as np
import pytest

from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.quantiles import to_array
from arbowatch.scoring.scores import wis
from arbowatch.storage.fit_cache import FitCache
from arbowatch_baselines import Flat
from arbowatch_growth import Growth
from arbowatch_growth.terms import Terms
from made_up_forecasts import snapshot, waves


def quantiles(model, data, horizon=4):
    task = make_task(data, horizon)
    run = run_model(model, task, strict=True)
    return to_array(run.prediction.forecasts, data.area_ids, task.targets)


@pytest.mark.parametrize("step", ["week", "month"])
def test_it_learns_waves_and_knows_its_error(step):
    data = waves(areas=40, periods=110, step=step)
    then, observed = data.cut(data.periods[-5]), data.matrix()[:, -4:]
    values = quantiles(Growth(), then)
    assert wis(observed, values).sum() < 0.7 * wis(observed, quantiles(Flat(), then)).sum()
    assert 0.8 < ((values[..., 2] <= observed) & (observed <= values[..., -3])).mean() < 0.99


def test_terms_do_not_look_ahead():
    data, rows = waves(periods=130), np.arange(12)
    whole, cut = (Terms(d, rows, np.full(12, 110)) for d in (data, data.cut(data.periods[110])))
    assert whole.location(12) == pytest.approx(cut.location(12))
    assert whole.scale(whole.level) == pytest.approx(cut.scale(cut.level))


def test_sparse_spiky_and_silent_series():
    counts = np.random.default_rng(0).poisson(0.3, (8, 120)).astype(float)
    counts[0], counts[1, -2], counts[2, -1], counts[3, -2:] = 0, 400, np.nan, np.nan
    values = quantiles(Growth(), snapshot(counts), 20)
    assert np.isnan(values[3]).all()
    assert np.isnan(values[:, 12:]).all()
    assert np.isfinite(values[:3, :12]).all()
    assert np.nanmax(values) < 2000


def test_it_declines_without_cases():
    run = run_model(Growth(), make_task(snapshot(np.zeros((3, 120))), 4))
    assert run.status == "skipped"


def test_an_empty_fit_is_made_again_once_there_are_cases():
    counts = np.zeros((8, 125))
    counts[:, 108:] = np.random.default_rng(0).poisson(np.geomspace(2, 90, 17), (8, 17))
    data, fits = snapshot(counts), FitCache()
    before = data.cut(data.periods[107])
    assert before.as_of.year == data.as_of.year
    assert run_model(Growth(), make_task(before, 4), fits).status == "skipped"
    assert run_model(Growth(), make_task(data, 4), fits).status == "ran"


def test_an_ample_fit_is_kept():
    assert Growth().fit(make_task(waves(periods=110), 4), None)["unfinished"] is False
