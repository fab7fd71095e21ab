import importlib
from dataclasses import replace
from importlib.metadata import distribution

import numpy as np
import polars as pl
import pytest

from arbowatch import QUANTILE_LEVELS, Country, Layout, Model, Needs, Prediction
from arbowatch.contracts import ContractError, check_country, check_model, check_plugin, sample
from arbowatch.registry import installed

OURS = distribution("arbowatch").entry_points.select(group="arbowatch")
SPREAD = np.array(QUANTILE_LEVELS) + 0.5
# Options that make a model quick and leave its code paths as they are.
QUICK = {
    "glmm": {"hindcasts": 0, "draws": 100},
    "lstm-catboost": {"effort": 0.02, "max_horizon": 3},
}
# Checking a model checks its members, whose fits are slow.
MEMBERS = {member.name for model in installed().models.values() for member in model().members()}


@pytest.fixture(scope="module")
def monthly():
    return sample(step="month", years=4)


def test_each_built_in_plugin_keeps_the_contract():
    assert not installed().broken
    check_plugin(*(point.load() for point in OURS))


@pytest.mark.parametrize("name", installed().countries)
def test_each_built_in_country_keeps_the_contract(name):
    check_country(installed().country(name))


# The Chap adapter needs a model to run; its own tests check the contract.
@pytest.mark.parametrize("name", sorted(set(installed().models) - MEMBERS - {"chap"}))
def test_each_built_in_model_keeps_the_contract(name):
    model = installed().model(name, QUICK.get(name))
    check_model(model, sample(step=model.needs.steps[-1]))


class Mean(Model):
    name = "mean"
    description = "The mean of each area"
    refit = "year"

    def fit(self, task, previous):
        return {"usual": float(np.nanmean(task.data.matrix()))}

    def centres(self, task, state):
        counts = task.data.matrix()
        return (np.nansum(counts, axis=1) + state["usual"]) / (np.isfinite(counts).sum(axis=1) + 1)

    def predict(self, task, state):
        values = self.centres(task, state)[:, None, None] * np.ones((task.horizon, 1)) * SPREAD
        return Prediction(forecasts=task.forecasts(values))


def test_a_sound_model_passes():
    check_model(Mean)


def changes_its_input(self, task, state):
    task.data.cases[0, "cases"] = 1e3
    return Mean.centres(self, task, state)


def needs_temperature(self, task, state):
    return Mean.centres(self, task, state) + task.data.cases["temp_mean"].mean()


def divides_by_the_total(self, task, state):
    return Mean.centres(self, task, state) + 1 / int(np.nansum(task.data.matrix()))


def refuses_gaps(self, task, state):
    return np.asarray_chkfinite(task.data.matrix()).mean(axis=1)


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ({"name": "My Model"}, "lower-case"),
        ({"description": ""}, "no description"),
        ({"needs": Needs(steps="week")}, "needs.steps"),
        ({"refit": None}, "never called"),
        ({"prior_weight": -1}, "weight"),
        ({"gives": ("outlooks",)}, "gives lacks forecasts"),
        ({"needs": Needs(covariates=("ndvi",))}, "meet its needs.*ndvi"),
        ({"predict": lambda *_: Prediction()}, "no table"),
        ({"centres": lambda *given: np.log1p(Mean.centres(*given)) / 5}, "forecast in cases"),
        ({"centres": lambda *given: Mean.centres(*given) + np.random.rand()}, "answer twice"),
        ({"fit": lambda *_: {"usual": 100 * np.random.rand()}}, "second fit"),
        ({"fit": lambda *_: {"usual": 1, "learner": object()}}, "object cannot be stored"),
        ({"centres": lambda *given: Mean.centres(*given) * np.ones(7)}, "new area"),
        ({"centres": changes_its_input}, "changed the cases table"),
        ({"centres": refuses_gaps}, "gaps"),
        ({"centres": divides_by_the_total}, "every count is zero"),
        ({"centres": needs_temperature}, "no more than it needs"),
    ],
)
def test_a_faulty_model_is_told_which_rule_it_breaks(monthly, fault, finding):
    with pytest.raises(ContractError, match=finding):
        check_model(type("Faulty", (Mean,), fault), monthly)


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ({"name": "generic"}, "taken"),
        ({"time_zone": "Asuncion"}, "time zone"),
        ({"week_start": "Sunday"}, "week_start"),
        ({"season_start_week": 53}, "season_start_week"),
        ({"peak_months": (0, 1)}, "peak_months"),
        ({"alerts": {"treshold": "mem"}}, "treshold"),
        ({"normalise_area": None}, "'101' gives '101', not '0101'"),
        ({"normalise_area": lambda area: "0" + area}, "changes again"),
        ({"normalise_area": lambda area: area.cast(pl.Int64, strict=False)}, "ids are text"),
        ({"normalise_area": lambda area: area.fill_null("").str.zfill(4)}, "missing code"),
        ({"parent_area": {"state": lambda area: area.cast(pl.Int64).cast(pl.String)}}, "state"),
        ({"layouts": (Layout(name="chap"),)}, "name is taken"),
        ({"layouts": (Layout(name="own", signature="CODE"),)}, "tuple"),
        ({"layouts": (Layout(name="own", columns={"onsets": ("A",)}),)}, "'onsets'"),
        ({"layouts": (Layout(name="own", exclude={"A": ("(", "why")}),)}, "layout own"),
        ({"sources": (object,)}, "CaseSource"),
    ],
)
def test_a_faulty_country_is_told_which_rule_it_breaks(fault, finding):
    sound = Country(name="somewhere", normalise_area=lambda area: area.str.zfill(4))
    check_country(sound, codes={"101": "0101"})
    with pytest.raises(ContractError, match=f"(?s){finding}"):
        check_country(replace(sound, **fault), codes={"101": "0101"})


def test_a_file_must_read_to_its_total(tmp_path):
    path, country = tmp_path / "cases.csv", Country(name="somewhere")
    path.write_text("area,period_start,cases\na,2024-01-07,3\na,2024-01-14,4\n")
    check_country(country, files={path: 7})
    with pytest.raises(ContractError, match="7 cases, not 8"):
        check_country(country, files={path: 8})


@pytest.mark.parametrize(
    ("name", "head", "finding"),
    [
        ("unmarked", "", "offers none"),
        ("heavy", "import scipy.stats\n@hookimpl", "modules, most of them from scipy"),
        ("chatty", "print('hello')\n@hookimpl", "prints"),
    ],
)
def test_a_faulty_plugin_is_told_which_rule_it_breaks(tmp_path, monkeypatch, name, head, finding):
    (tmp_path / f"{name}_plugin.py").write_text(
        f"from arbowatch import Country, hookimpl\n{head}\n"
        "def register_countries(): return [Country(name='somewhere')]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ContractError, match=finding):
        check_plugin(importlib.import_module(f"{name}_plugin"))
