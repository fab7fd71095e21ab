"""What moved each forecast: exact Shapley values of the groups of features."""

from itertools import product
from math import comb

import numpy as np

from arbowatch_pretrained.network import Network


def shapley_values(
    network: Network, groups: dict[str, np.ndarray], fixed: str
) -> dict[str, np.ndarray]:
    """Each group's share of the median change, as examples × horizons.

    φ_i = Σ_S (f(S ∪ {i}) − f(S)) / (n · C(n − 1, |S|)), over the sets S of other groups, where an
    absent group's features are zero (Shapley 1953). The group `fixed` is always present.
    """
    names = [name for name in groups if name != fixed]
    shares = {name: np.zeros((len(groups[fixed]), len(network.horizons))) for name in names}
    for flags in product((0, 1), repeat=len(names)):
        present = {fixed: 1, **dict(zip(names, flags, strict=True))}
        median = network.median(np.hstack([x * present[name] for name, x in groups.items()]))
        for name in names:
            others = sum(flags) - present[name]
            sign = 1 if present[name] else -1
            shares[name] += sign * median / (len(names) * comb(len(names) - 1, others))
    return shares
