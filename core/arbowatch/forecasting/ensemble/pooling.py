"""Quantile averaging (Vincentization), made robust to one outlying member."""

import numpy as np

# Each member's quantile is clipped to within this distance of the weighted median, in logs.
MAX_DEVIATION = 0.4


def pool(logs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The winsorized weighted mean of each quantile, over the members that gave it; NaN if none.

    `logs` ends in members × levels and holds log(1 + cases). Winsorizing keeps one faulty model
    from doing much harm before its record shows the fault.
    """
    present = np.where(np.isnan(logs[..., 0]), 0.0, weights)
    total = present.sum(axis=-1, keepdims=True)
    shares = np.moveaxis(present / np.where(total > 0, total, np.nan), -1, 0)[..., None]
    shares = shares.astype(logs.dtype)
    members = np.ascontiguousarray(np.moveaxis(np.nan_to_num(logs), -2, 0))
    # The median lies between the highest value with half the weight at or above it, and the
    # lowest with half at or below it.
    low, high = np.zeros_like(members[0]), members.max(axis=0)
    for member in members:
        low = np.where((shares * (members >= member)).sum(0) > 0.499, np.maximum(low, member), low)
        high = np.where(
            (shares * (members <= member)).sum(0) > 0.499, np.minimum(high, member), high
        )
    middle = (low + high) / 2
    clipped = members.clip(middle - MAX_DEVIATION, middle + MAX_DEVIATION)
    return np.sort((shares * clipped).sum(axis=0), axis=-1)
