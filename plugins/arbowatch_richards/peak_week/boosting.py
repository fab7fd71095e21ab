"""One histogram gradient boosting model a region, with its forward errors and SHAP values.

A table of examples has `features.KEYS`; every other column is a predictor.
"""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import polars as pl

from arbowatch_richards.peak_week.features import KEYS, MAX_REGIONS, with_contrasts
from arbowatch_richards.peak_week.tree_shap import shap_values

Form = Literal["default", "paper"]

MIN_EPIDEMICS = 40
POOLED = ""
_MIN_FOR_A_REGION = 200
_FORWARD_SEASONS = 5
_MIN_ERRORS = 100
_COVERAGE = 0.8

_DEFAULT = {
    "max_iter": 90,
    "learning_rate": 0.05,
    "max_leaf_nodes": 8,
    "max_features": 0.3,
    "max_bins": 63,
}
# What another region's epidemic weighs in a region's model, against 1 for its own.
_OTHER_REGION_WEIGHT = 0.2
_NODES = (
    "children_left",
    "children_right",
    "children_default",
    "features",
    "thresholds",
    "values",
    "node_sample_weight",
)


@dataclass(frozen=True)
class Forest:
    """A fitted model as plain tables, which can be stored without pickle."""

    predictors: list[str]
    offset: float
    nodes: pl.DataFrame

    @classmethod
    def fit(cls, examples: pl.DataFrame, region: str, form: Form) -> Self:
        """Fit with scikit-learn, and let shap read the trees out."""
        import shap

        model, predictors = _boost(examples, region, form)
        ensemble = shap.TreeExplainer(model).model
        # SHAP values are measured from the rows that the nodes count: make those the region's own.
        own = _matrix(_within(examples, region), predictors)
        for tree in ensemble.trees:
            tree.node_sample_weight = _visits(tree, own) + 1e-6 * tree.node_sample_weight
        columns = {
            name: np.concatenate([getattr(tree, name).ravel() for tree in ensemble.trees])
            for name in _NODES
        }
        sizes = [len(tree.features) for tree in ensemble.trees]
        nodes = pl.DataFrame(columns | {"tree": np.arange(len(sizes)).repeat(sizes)})
        return cls(predictors, float(np.ravel(ensemble.base_offset)[0]), nodes)

    def explain(self, examples: pl.DataFrame, region: str) -> tuple[np.ndarray, pl.DataFrame]:
        """The predictions, and `area, season, region, feature, value, contribution` in weeks.

        A prediction is the region's mean plus its SHAP values (Lundberg and Lee 2017). `region` is
        this model's own, and null for the pooled one.
        """
        values = _matrix(examples, self.predictors)
        mean, shares = shap_values(self.nodes, values)
        drivers = (
            examples.select("area", "season", region=pl.lit(region or None, pl.String))
            .join(
                pl.DataFrame({"feature": self.predictors}), how="cross", maintain_order="left_right"
            )
            .with_columns(
                value=pl.Series(values.ravel()).fill_nan(None), contribution=shares.ravel()
            )
        )
        return self.offset + mean + shares.sum(axis=1), drivers


def own_regions(examples: pl.DataFrame) -> list[str]:
    """The regions with enough epidemics, over enough seasons, for a model of their own."""
    sizes = examples.group_by("region").agg(pl.len(), pl.col("season").n_unique())
    enough = sizes.filter(
        pl.col("len").is_between(_MIN_FOR_A_REGION, examples.height - 1),
        pl.col("season") >= 3,
        pl.col("region") != POOLED,
    )
    largest = enough.sort("len", "region", descending=True).head(MAX_REGIONS)
    return sorted(largest["region"])


def rows_of(examples: pl.DataFrame, region: str, own: list[str]) -> pl.DataFrame:
    """The examples that a region's model predicts; the pooled one takes all that are left."""
    column = pl.col("region")
    return examples.filter(~column.is_in(own) if region == POOLED else column == region)


def hindcast(past: pl.DataFrame, asked: pl.DataFrame, form: Form) -> pl.DataFrame:
    """The `KEYS` of `asked`, `predicted` from `past`, and its region's median as `reference`."""
    own, parts = own_regions(past), []
    for region in [*own, POOLED]:
        rows = rows_of(asked, region, own)
        if rows.height:
            model, predictors = _boost(past, region, form)
            predicted = model.predict(_matrix(rows, predictors))
            parts.append(rows.select(*KEYS, predicted=predicted))
    medians = past.group_by("region").agg(reference=pl.col("peak_week").median(), count=pl.len())
    return (
        pl.concat(parts)
        .join(medians.filter(pl.col("count") >= 10), on="region", how="left", maintain_order="left")
        .select(*KEYS, "predicted", pl.col("reference").fill_null(past["peak_week"].median()))
    )


def forward(examples: pl.DataFrame, form: Form, seasons: int = _FORWARD_SEASONS) -> pl.DataFrame:
    """`hindcast` of the latest `seasons`, each from the seasons before it alone."""
    parts = [examples.select(*KEYS, predicted=0.0, reference=0.0).clear()]
    for season in examples["season"].unique().sort().tail(seasons):
        past = examples.filter(pl.col("season") < season)
        if past.height >= MIN_EPIDEMICS and past["season"].n_unique() >= 2:
            parts.append(hindcast(past, examples.filter(pl.col("season") == season), form))
    return pl.concat(parts)


def margin(record: pl.DataFrame, region: str, examples: pl.DataFrame) -> float:
    """Half the width of an 80% interval, in weeks, from the errors of `forward`.

    Seasons err early or late as a whole and the record holds only a few, so its skew is mostly
    chance: the interval is symmetric, and each season weighs the same however many epidemics it
    had. Without a record, the interval is as wide as the spread of the `examples`' peaks.
    """
    recent = record.filter(pl.col("season") > pl.col("season").max() - _FORWARD_SEASONS)
    own = _within(recent, region)
    chosen = own if own.height >= _MIN_ERRORS else recent
    if chosen.height < MIN_EPIDEMICS:
        chosen = examples.with_columns(predicted=pl.col("peak_week").median())
    errors, weights = chosen.select(
        error=(pl.col("peak_week") - pl.col("predicted")).abs(), weight=1 / pl.len().over("season")
    )
    return float(np.quantile(errors, _COVERAGE, weights=weights, method="inverted_cdf"))


def skill(record: pl.DataFrame) -> pl.DataFrame:
    """One row: the forward RMSE in weeks, that of the regional median, and 1 less their ratio."""

    def rmse(column: str) -> pl.Expr:
        return ((pl.col(column) - pl.col("peak_week")) ** 2).mean().sqrt()

    scores = record.select(
        measure=pl.lit("rmse"), score=rmse("predicted"), reference=rmse("reference")
    )
    measurable = (pl.col("reference") > 0) & (record.height >= MIN_EPIDEMICS // 2)
    return scores.with_columns(
        skill=pl.when(measurable).then(1 - pl.col("score") / pl.col("reference")),
        n=pl.lit(record.height, pl.Int64),
    )


def _within(examples: pl.DataFrame, region: str) -> pl.DataFrame:
    return examples if region == POOLED else examples.filter(pl.col("region") == region)


def _boost(examples: pl.DataFrame, region: str, form: Form) -> tuple[Any, list[str]]:
    """A region's model and its predictors. The paper's form learns from that region alone."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from threadpoolctl import threadpool_limits

    model = HistGradientBoostingRegressor(random_state=0, early_stopping=False)
    weights = None
    if form == "paper":
        examples = _within(examples, region)
    else:
        examples = with_contrasts(examples)
        model.set_params(**_DEFAULT, min_samples_leaf=min(20, max(5, examples.height // 10)))
        if region != POOLED:
            weights = np.where(examples["region"] == region, 1, _OTHER_REGION_WEIGHT)
    predictors = [column.name for column in examples.drop(KEYS) if column.count()]
    values = _matrix(examples, predictors)
    if weights is not None:
        values = np.column_stack([_binned(column, weights, model.max_bins) for column in values.T])
    # On tables this small, threads wait for each other longer than they work.
    with threadpool_limits(1, "openmp"):
        model.fit(values, examples["peak_week"].to_numpy(), weights)
    return model, predictors


def _binned(column: np.ndarray, weights: np.ndarray, bins: int) -> np.ndarray:
    """Each value as the nearest of `bins` weighted quantiles.

    Given weights, scikit-learn would sort the column anew for every one of its bins.
    """
    known = ~np.isnan(column)
    if len(np.unique(column[known])) <= bins:
        return column
    levels = (np.arange(bins) + 0.5) / bins
    grid = np.quantile(column[known], levels, weights=weights[known], method="inverted_cdf")
    grid = np.unique(grid)
    return np.where(known, grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, column)], np.nan)


def _visits(tree: Any, values: np.ndarray) -> np.ndarray:
    """How many rows of `values` pass through each node of one of shap's trees."""
    visits = np.zeros(len(tree.features))
    rows, nodes = np.arange(len(values)), np.zeros(len(values), dtype=int)
    while len(rows):
        visits += np.bincount(nodes, minlength=len(visits))
        splits = tree.children_left[nodes] >= 0
        rows, nodes = rows[splits], nodes[splits]
        value = values[rows, tree.features[nodes]]
        children = tree.children_left[nodes], tree.children_right[nodes]
        known = np.where(value <= tree.thresholds[nodes], *children)
        nodes = np.where(np.isnan(value), tree.children_default[nodes], known)
    return visits


def _matrix(examples: pl.DataFrame, predictors: list[str]) -> np.ndarray:
    return with_contrasts(examples).select(predictors).cast(pl.Float64).to_numpy(order="c")
