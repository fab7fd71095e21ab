"""Exact path-dependent SHAP values of stored trees (Lundberg et al. 2020), in NumPy.

The shap package gives the same, and the tests hold that. Importing it would take a fifth of a
state's week.
"""

import numpy as np
import polars as pl

_ROWS_AT_ONCE = 64

# A split on the way to a leaf: its node, and whether the way goes left.
_Turn = tuple[int, bool]


def shap_values(nodes: pl.DataFrame, rows: np.ndarray) -> tuple[float, np.ndarray]:
    """The trees' mean output, and rows × features of contributions to the distance from it.

    For each leaf of value v and each feature j on its path, let z_j be the share of the training
    rows that pass the path's splits on j, and o_j be 1 if this row passes them and else 0. Then

        φ_i = Σ_leaves v (o_i − z_i) ∫₀¹ Π_{j ≠ i} (z_j (1 − t) + o_j t) dt.

    The integrand is a polynomial, so Gauss-Legendre quadrature is exact.
    """
    column = {name: nodes[name].to_numpy() for name in nodes.columns}
    root = np.searchsorted(column["tree"], column["tree"])
    left, right = (column[f"children_{side}"] + root for side in ("left", "right"))
    leaves = _paths(column["features"], left, right, root)
    cover, outputs = column["node_sample_weight"], column["values"][list(leaves)]

    depth = max(1, *map(len, leaves.values()))
    turns = max((len(turns) for path in leaves.values() for turns in path.values()), default=1)
    # Short paths are padded with a turn that every row takes, which contributes nothing.
    taken = np.full((depth, len(leaves), turns), 2 * len(root))
    shares, features = np.ones(taken.shape[:2]), np.zeros(taken.shape[:2], dtype=int)
    for leaf, path in enumerate(leaves.values()):
        for slot, (feature, way) in enumerate(path.items()):
            features[slot, leaf] = feature
            for index, (node, is_left) in enumerate(way):
                taken[slot, leaf, index] = node + is_left * len(root)
                shares[slot, leaf] *= cover[(left if is_left else right)[node]] / cover[node]

    points, weights = np.polynomial.legendre.leggauss((depth + 1) // 2)
    to_features = np.eye(rows.shape[1])[features.ravel()]
    found = np.zeros(rows.shape)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        value = rows[start : start + _ROWS_AT_ONCE, column["features"].clip(0)]
        by_default = column["children_default"] == column["children_left"]
        goes_left = np.where(np.isnan(value), by_default, value <= column["thresholds"])
        ways = np.hstack([~goes_left, goes_left, np.ones((len(value), 1), dtype=bool)])
        passes = ways[:, taken].all(axis=-1)
        integral = np.zeros(passes.shape)
        for t, weight in zip((points + 1) / 2, weights / 2, strict=True):
            factors = shares * (1 - t) + passes * t
            integral += weight * factors.prod(axis=1, keepdims=True) / factors
        parts = (outputs * (passes - shares) * integral).reshape(len(value), -1)
        found[start : start + len(value)] = parts @ to_features
    return float(outputs @ shares.prod(axis=0)), found


def _paths(
    features: np.ndarray, left: np.ndarray, right: np.ndarray, root: np.ndarray
) -> dict[int, dict[int, list[_Turn]]]:
    """For each leaf, the turns that lead to it, by feature."""
    leaves = {}
    pending: list[tuple[int, dict[int, list[_Turn]]]] = [(node, {}) for node in np.unique(root)]
    while pending:
        node, path = pending.pop()
        if left[node] < root[node]:
            leaves[node] = path
            continue
        feature = features[node]
        for child, is_left in ((left[node], True), (right[node], False)):
            pending.append((child, path | {feature: [*path.get(feature, []), (node, is_left)]}))
    return leaves
