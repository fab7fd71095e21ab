import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from arbowatch_richards import compiling, curve
from arbowatch_richards.curve import BOUNDS, Bounds
from arbowatch_richards.engines import fit_curves

WEEKS = np.arange(52)
PUBLISHED = BOUNDS["published"]


def squared_error(parameters, observed):
    return (curve.residuals(parameters, observed) ** 2).sum(axis=-1)


def noisy_curves(count):
    """Overdispersed epidemics over a background, half of them with a second wave."""
    generator = np.random.default_rng(1)
    waves = generator.uniform([60, 0.1, 3, 0.3], [5000, 1.2, 46, 0.3], (2, count, 4))
    first, second = curve.new_cases(waves, WEEKS)
    mean = 1 + first + second * (np.arange(count) % 2)[:, None] / 3
    return generator.negative_binomial(5, 5 / (5 + mean)).cumsum(axis=1).astype(float)


def test_the_curve_solves_richards_equation_for_those_not_yet_infected():
    size, growth, peak, gamma = parameters = np.array([1000, 0.4, 20, 0.31])
    alpha, expected = growth / (growth + gamma), curve.cumulative(parameters, WEEKS)

    def slope(_, left):
        return -(growth + gamma) * left * (1 - (left / size) ** alpha)

    solved = solve_ivp(slope, (0, 51), [size - expected[0]], t_eval=WEEKS, rtol=1e-12, atol=1e-12)
    assert size - solved.y[0] == pytest.approx(expected, rel=1e-5)
    assert curve.new_cases(parameters, WEEKS[1:]) == pytest.approx(np.diff(expected))
    assert curve.new_cases(parameters, WEEKS + 0.5).argmax() == peak


@given(st.floats(60, 1e6), st.floats(0.15, 0.95), st.floats(8, 33), st.floats(0.3, 0.33))
def test_an_exact_curve_gives_back_its_parameters(size, growth, peak, gamma):
    truth = np.array([[size, growth, peak, gamma]])
    assert fit_curves(curve.cumulative(truth, WEEKS), PUBLISHED) == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("name", BOUNDS)
def test_the_compiled_engine_is_no_worse_than_lmfit(name):
    observed = noisy_curves(4)
    ours, theirs = (fit_curves(observed, BOUNDS[name], engine) for engine in ("compiled", "lmfit"))
    ratio = squared_error(ours, observed) / squared_error(theirs, observed)
    assert (ratio <= 1.001).all()
    assert np.median(ratio) > 0.95, "the reference engine must be a worthy one"


@pytest.mark.parametrize("bounds", [*BOUNDS.values(), Bounds((8, 10), (20, 22), 1.0)])
def test_a_fit_stays_in_its_box_and_scipy_cannot_improve_it(bounds):
    observed = noisy_curves(30)
    for row, fitted in zip(observed, fit_curves(observed, bounds), strict=True):
        sizes = (0.999, bounds.size_cap * row[-1] * (1 + 1e-12))
        low, high = np.array([sizes, bounds.growth, bounds.peak, bounds.gamma]).T
        assert ((low <= fitted) & (fitted <= high)).all()
        better = least_squares(curve.residuals, fitted, bounds=(low, high), args=(row,))
        assert squared_error(fitted, row) <= 2 * better.cost * 1.001


def test_a_fit_depends_on_neither_threads_nor_padding():
    observed = noisy_curves(2500)
    padded = np.pad(observed, [(0, 0), (0, 1)], constant_values=np.nan)
    alone = fit_curves(observed, PUBLISHED, threads=1)
    assert np.array_equal(alone, fit_curves(padded, PUBLISHED, threads=3))


@pytest.mark.parametrize("week", [0, 25, 51])
def test_all_cases_in_one_week_still_give_a_curve(week):
    assert np.isfinite(fit_curves(100.0 * (week <= WEEKS)[None], PUBLISHED)).all()


@pytest.mark.parametrize("row", [[0, 0, 0], [1, np.nan, 3, 4], [np.nan] * 3, range(1, 55)])
def test_a_curve_that_cannot_be_fitted_is_refused(row):
    with pytest.raises(ValueError, match="each curve needs"):
        fit_curves(np.array([row], dtype=float), PUBLISHED)


def test_a_new_process_lists_the_models_lightly_and_loads_the_kernel_from_the_cache():
    fit_curves(noisy_curves(1), PUBLISHED)
    script = (
        "import sys, arbowatch_richards\n"
        "print(sorted({'numba', 'lmfit', 'shap', 'sklearn'} & set(sys.modules)))\n"
        "from arbowatch_richards.kernel import fit\n"
        "print(len(fit.stats.cache_hits), len(fit.stats.cache_misses))"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ran.stdout.splitlines() == ["[]", "1 0"]


def test_a_function_that_cannot_be_cached_is_still_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    without_a_file = eval("lambda x: 2 * x")
    assert compiling.cached(without_a_file, "int64(int64)")(21) == 42


def test_machine_code_is_not_kept_in_a_folder_that_others_can_write_to(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = compiling._private_folder()
    assert folder == tmp_path / f"arbowatch-numba-{os.getuid()}"
    folder.chmod(0o777)
    with pytest.raises(PermissionError):
        compiling._private_folder()
