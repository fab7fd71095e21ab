"""Finds the rows of a matrix that are sums of other rows, as subtotals are of their areas."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

# A match that chance gives less than once in 4,000 files.
ENOUGH_BITS = 12
# Subtotals are large, so only the largest rows are tried.
_MOST_TARGETS = 500
_MOST_ROWS_FOR_ALGEBRA = 400
_MOST_ROWS_TO_ENUMERATE = 24
# A flawed sum is still exact in this share of its columns, or holds its parts and this few more.
_MOSTLY_EXACT, _MOST_EXCESS = 0.7, 0.1


@dataclass(frozen=True)
class Sum:
    """Row `whole` equals the sum of the rows `parts` in every column.

    Attributes:
        bits: The evidence against chance: -log2 of the probability that some set of rows that
            was searched would match.
    """

    whole: int
    parts: np.ndarray
    bits: float


def evidence(counts: np.ndarray, whole: int, parts: np.ndarray) -> float:
    """-log2 of the probability that unrelated Poisson counts match a sum in every column.

    A count of mean m takes a given value with probability about 1 / sqrt(2 pi m). Parts that are
    multiples of one series give no evidence: with 1, 2 and 3 times a series, the third is a sum.
    """
    rows = counts[parts][counts[parts].any(axis=1)]
    if len(rows) > 1 and (rows * rows[0].sum() == np.outer(rows.sum(axis=1), rows[0])).all():
        return 0.0
    informative = (rows > 0).sum(axis=0) >= min(2, len(rows))
    # A period that repeats the one before, as running totals often do, is no new coincidence.
    informative[1:] &= np.diff(counts[whole]) != 0
    return float(np.log2(1 + np.sqrt(2 * np.pi * counts[whole, informative])).sum())


def find_sums(counts: np.ndarray, suspects: Collection[int], enough: float) -> Iterator[Sum]:
    """The sums of two or more rows in a matrix of areas × periods, the smallest first.

    Runs of adjacent rows are searched in any matrix, and arbitrary sets in a smaller one. A sum
    among `suspects`, or with `enough` bits, is not used as a part of later ones.
    """
    size, totals = len(counts), counts.sum(axis=1)
    # Rows with equal weighted sums are equal but for a collision, which is checked afterwards.
    hashes = counts @ np.random.default_rng(0).integers(1, 2**20, counts.shape[1])
    searches_all = size <= _MOST_ROWS_FOR_ALGEBRA
    if searches_all and _are_independent(counts[totals > 0]):
        return
    order = np.argsort(totals, kind="stable")
    targets = [i for n, i in enumerate(order) if n >= size - _MOST_TARGETS or i in suspects]
    in_pool = totals > 0
    for whole in filter(totals.__getitem__, targets):
        pool = np.flatnonzero(in_pool & (totals < totals[whole]))
        if totals[pool].sum() < totals[whole]:
            continue
        parts, searched = _run(hashes[pool], hashes[whole]), 2 * np.log2(len(pool)) - 1
        if parts is None and searches_all:
            pool = pool[(counts[pool] <= counts[whole]).all(axis=1)]
            parts, searched = _subset(counts[pool], counts[whole], hashes[pool], hashes[whole])
        if parts is None or (counts[pool[parts]].sum(axis=0) != counts[whole]).any():
            continue
        bits = evidence(counts, whole, pool[parts]) - searched - np.log2(len(targets))
        in_pool[whole] = bits < enough and whole not in suspects
        yield Sum(int(whole), pool[parts], float(bits))


def adjacent_sums(counts: np.ndarray) -> list[int]:
    """The rows that are the sum of the rows just above or below them, other such sums aside."""
    found: list[int] = []
    totals = counts.sum(axis=1)
    for whole in np.argsort(totals, kind="stable").tolist():
        others = np.setdiff1d(np.flatnonzero(totals), [*found, whole])
        for side in (others[others < whole][::-1], others[others > whole]):
            size = int(np.searchsorted(totals[side].cumsum(), totals[whole])) + 1
            if 1 < size <= len(side) and (counts[side[:size]].sum(axis=0) == counts[whole]).all():
                found.append(whole)
                break
    return found


def flawed_sums(counts: np.ndarray) -> Iterator[Sum]:
    """The rows that are nearly the sum of the rows just above or below them, the smallest first.

    Real subtotals have a mistyped or a missing cell, or hold cases whose place is not known. The
    second kind is never given `ENOUGH_BITS`: large areas that rise together may do the same.
    """
    totals = counts.sum(axis=1)
    in_pool = totals > 0
    targets = np.argsort(totals, kind="stable")[-_MOST_TARGETS:]
    for whole in targets[in_pool[targets]].tolist():
        pool, found = np.flatnonzero(in_pool), []
        for side in (pool[pool < whole][::-1], pool[pool > whole]):
            size = int(np.searchsorted(totals[side].cumsum(), totals[whole])) + 1
            for parts in (side[:n] for n in (size - 1, size) if 1 < n <= len(side)):
                bits = _flawed_evidence(counts, whole, parts) - np.log2(4 * len(targets))
                found.append(Sum(whole, np.sort(parts), float(bits)))
        if found and (best := max(found, key=lambda s: s.bits)).bits > 0:
            in_pool[whole] = best.bits < ENOUGH_BITS
            yield best


def _flawed_evidence(counts: np.ndarray, whole: int, parts: np.ndarray) -> float:
    own, summed = counts[whole], counts[parts].sum(axis=0)
    has_cases, is_exact = (own > 0) | (summed > 0), own == summed
    periods, flaws = int(has_cases.sum()), int((~is_exact).sum())
    if flaws <= (1 - _MOSTLY_EXACT) * periods:
        exact = counts[[whole, *parts]][:, is_exact]
        bits = evidence(exact, 0, np.arange(1, len(exact)))
        return bits - math.log2(math.comb(periods, flaws))
    if (summed <= own).all() and summed.sum() >= (1 - _MOST_EXCESS) * own.sum():
        # Each period could have gone either way.
        return min(periods - 4, ENOUGH_BITS)
    return 0.0


def _are_independent(rows: np.ndarray) -> bool:
    return len(rows) <= rows.shape[1] and np.linalg.matrix_rank(rows.astype(float)) == len(rows)


def _run(hashes: np.ndarray, target: int) -> np.ndarray | None:
    """Adjacent positions that add up to `target`."""
    prefix = np.concatenate([[0], hashes.cumsum()])
    ends = np.searchsorted(prefix, prefix + target).clip(max=len(hashes))
    starts = np.flatnonzero(prefix[ends] == prefix + target)
    return np.arange(starts[0], ends[starts[0]]) if len(starts) else None


def _subset(
    rows: np.ndarray, whole: np.ndarray, hashes: np.ndarray, target: int
) -> tuple[np.ndarray | None, float]:
    """Any positions that add up to `whole`, and log2 of the number of sets searched."""
    size = len(rows)
    if size < 2 or (rows.sum(axis=0) < whole).any():
        return None, 0
    if size <= _MOST_ROWS_TO_ENUMERATE:
        # Meet in the middle: the sums of each half's subsets, matched against each other.
        half = size // 2
        left, right = _subset_sums(hashes[:half]), _subset_sums(hashes[half:])
        _, first, second = np.intersect1d(left, target - right, return_indices=True)
        mask = int(first[0]) | int(second[0]) << half if len(first) else 0
        return (np.flatnonzero(mask >> np.arange(size) & 1) if mask else None), size
    if size > rows.shape[1]:
        return None, 0
    weights = np.linalg.lstsq(rows.T.astype(float), whole, rcond=None)[0]
    return np.flatnonzero(weights > 0.5), size


def _subset_sums(values: np.ndarray) -> np.ndarray:
    """Element i is the sum of the values whose bits are set in i."""
    sums = np.zeros(1, dtype=np.int64)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums
