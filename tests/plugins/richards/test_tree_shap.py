import numpy as np
import polars as pl
import pytest
import shap

from arbowatch_richards.peak_week import boosting
from arbowatch_richards.peak_week.boosting import POOLED, Forest
from arbowatch_richards.peak_week.tree_shap import shap_values


@pytest.mark.parametrize("form", ["default", "paper"])
def test_the_values_are_those_of_the_shap_package(form, monkeypatch):
    monkeypatch.setattr(boosting, "with_contrasts", lambda examples: examples)
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(300, 4))
    peak = 20 + 3 * rows[:, 0] * rows[:, 1] + np.abs(rows[:, 2])
    rows[rng.random(rows.shape) < 0.1] = np.nan
    examples = pl.DataFrame(rows, schema=list("abcd"), nan_to_null=True).with_columns(
        area=pl.lit("a"), season=2020, region=pl.lit("r"), peak_week=peak
    )
    nodes = Forest.fit(examples, POOLED, form).nodes
    trees = [
        {column.name: column.to_numpy(writable=True) for column in tree}
        | {"values": tree["values"].to_numpy(writable=True)[:, None]}
        for tree in nodes.partition_by("tree", maintain_order=True)
    ]
    theirs = shap.TreeExplainer({"trees": trees, "base_offset": 0, "input_dtype": np.float64})
    expected = theirs.shap_values(rows[:70], check_additivity=False)

    mean, ours = shap_values(nodes, rows[:70])
    np.testing.assert_allclose(ours, expected, atol=1e-5)
    assert mean == pytest.approx(np.ravel(theirs.expected_value)[0], abs=1e-5)
