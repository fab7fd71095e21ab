"""Drops areas that are subtotals of other areas, at any number of levels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Set

import numpy as np
import polars as pl

from arbowatch.country import Country
from arbowatch.reading import limits
from arbowatch.reading.areas.place import Place, apply_to_codes, match_key
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.report import listed
from arbowatch.reading.rows import DAY, Rows
from arbowatch.reading.series.aggregate import AS_OF
from arbowatch.reading.series.subset_sums import (
    ENOUGH_BITS,
    Sum,
    adjacent_sums,
    evidence,
    find_sums,
    flawed_sums,
)
from arbowatch.reading.values.text import fold

# A subtotal may include a few cases whose place within it is not known.
_NEARLY_ALL = 0.95


def drop(
    rows: Rows,
    places: Mapping[str, Place],
    country: Country,
    listed_areas: Set[str],
    level: str | None,
) -> None:
    """Drop the rows of subtotals; `places` has the place behind each value of `#own`.

    An area is a subtotal if the country's codes say so, or if its counts are the sum of other
    areas' and either its label or the strength of the match rules out chance. One that the areas
    files list is kept, with a remark.
    """
    names, counts = _matrix(rows)
    if len(names) < 2:
        return
    wholes = _parents_by_country(rows, names, counts.sum(axis=1), country, level)
    keep = [i for i, name in enumerate(names) if name not in wholes]
    names, counts = [names[i] for i in keep], counts[keep]
    own = [places[name] for name in names]
    suspects = _suspects(names, own, country, listed_areas)
    sure, unsure = _classify(counts, names, own, suspects)
    kept = {i for i in sure if names[i] in listed_areas}
    wholes |= {names[i] for i in sure - kept}
    rest = np.setdiff1d(np.arange(len(names)), list(sure))
    _check_levels(rows, names, counts, rest, sure - kept, listed_areas)
    for found in [s for s in unsure if len(s.parts) == len(rest) - 1 or s.bits > 0][-3:]:
        is_all = len(found.parts) == len(rest) - 1
        parts = "all other areas" if is_all else listed(names[i] for i in found.parts)
        is_exact = (counts[found.parts].sum(axis=0) == counts[found.whole]).all()
        verb = "is" if is_exact else "is nearly"
        rows.remark(f"{names[found.whole]} {verb} the sum of {parts}; if it is a total, remove it")
    if kept:
        shown = listed(names[i] for i in sorted(kept))
        rows.remark(f"{shown}: the sum of other areas, but kept because the areas files list it")
    reason = (
        f"sums of other areas: {listed(sorted(name.strip('()') or 'blank' for name in wholes))}"
    )
    rows.drop(rows["#own"].is_in(list(wholes)), reason)


def _matrix(rows: Rows) -> tuple[list[str], np.ndarray]:
    """The areas in the file's order, and their counts by period with zero where missing."""
    frame = rows.frame.select("#own", DAY, "cases", *[AS_OF] * (AS_OF in rows))
    names = frame["#own"].unique(maintain_order=True).cast(pl.String)
    if AS_OF in rows:
        frame = frame.filter(pl.col(AS_OF) == pl.col(AS_OF).max().over("#own", DAY))
    days = frame[DAY].unique().sort()
    shape = len(names), len(days)
    limits.check(shape[0] * shape[1], limits.AREA_PERIODS, "areas × periods", rows.file)
    area = frame["#own"].cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
    cell = area * len(days) + days.search_sorted(frame[DAY]).to_numpy()
    sums = np.bincount(cell, frame["cases"].fill_null(0).to_numpy(), shape[0] * shape[1])
    return names.to_list(), sums.astype(np.int64).reshape(shape)


def _parents_by_country(
    rows: Rows, names: list[str], totals: np.ndarray, country: Country, level: str | None
) -> set[str]:
    """Areas that the country's codes make the parents of others, with about their cases."""
    sums = pl.DataFrame({"area": names, "cases": totals})
    wholes: set[str] = set()
    for parent in country.parent_area.values():
        rest = sums.filter(~pl.col("area").is_in(list(wholes))).with_columns(
            of=parent(pl.col("area"))
        )
        parts = rest.filter(pl.col("of") != pl.col("area")).group_by("of").agg(sum=pl.sum("cases"))
        both = sums.join(parts, left_on="area", right_on="of")
        near = pl.col("sum").is_between(_NEARLY_ALL * pl.col("cases"), pl.col("cases"))
        wholes |= set(both.filter(near)["area"])
        if overlapping := sorted(both.filter(~near)["area"]):
            if level:
                raise rows.table.error(
                    f"{listed(overlapping)} and areas that lie in them would be counted twice",
                    "Keep the rows of one level, or drop --level.",
                )
            rows.remark(f"{listed(overlapping)} and areas that lie in them are both kept")
    return wholes


def _suspects(
    names: list[str], places: list[Place], country: Country, listed_areas: Set[str]
) -> set[int]:
    """Areas whose label suggests a subtotal: blank, the country, a region, or not listed."""
    titles = {country.name, country.title.lower()} - {""}
    titles |= {(area or "").lower() for area in apply_to_codes(country.normalise_area, titles)}
    found = {
        i for i, p in enumerate(places) if v.AGGREGATE_WORDS.search(fold(f"{p.label} {p.name}"))
    }
    if len(found) >= len(names) - 1:
        # The watched areas are regions themselves.
        found = set()
    for i, (name, place) in enumerate(zip(names, places, strict=True)):
        is_unlisted = bool(listed_areas) and place.id is not None and name not in listed_areas
        if is_unlisted or not place.label or name.lower() in titles:
            found.add(i)
    return found


def _classify(
    counts: np.ndarray, names: list[str], places: list[Place], suspects: set[int]
) -> tuple[set[int], list[Sum]]:
    """The areas that are certainly subtotals, and the sums that may be chance."""
    totals = counts.sum(axis=1)
    is_leaf = np.ones(len(names), dtype=bool)
    for whole, members in sorted(_declared(names, places), key=lambda pair: len(pair[1])):
        parts = members[is_leaf[members]]
        is_leaf[whole] &= not _is_near_sum(counts, whole, parts, whole in suspects)
    index = np.flatnonzero(is_leaf)
    among = {n for n, i in enumerate(index) if i in suspects}
    sums = [
        Sum(int(index[s.whole]), index[s.parts], s.bits)
        for s in find_sums(counts[index], among, ENOUGH_BITS)
    ]
    # A small area without a shape may equal the sum of others by chance.
    labelled = [s for s in sums if s.whole in suspects and totals[s.whole] >= totals.mean() / 2]
    is_leaf[[s.whole for s in sums if s.bits >= ENOUGH_BITS] + [s.whole for s in labelled]] = False
    if is_leaf[[s.whole for s in sums]].any():
        is_leaf[_corroborated(counts, sums, index, is_leaf)] = False
    index, exact = np.flatnonzero(is_leaf), {s.whole for s in sums}
    for found in flawed_sums(counts[index]):
        if (whole := int(index[found.whole])) not in exact:
            sums.append(Sum(whole, index[found.parts], found.bits))
            is_leaf[whole] = found.bits < ENOUGH_BITS
    if not is_leaf.all():
        is_leaf[list(_twins(counts, is_leaf, suspects, sums))] = False
    top = int(np.argmax(totals * is_leaf))
    others = np.flatnonzero(is_leaf & (np.arange(len(names)) != top))
    # A file may give the national total beside only some of the areas.
    is_named = bool(v.WHOLE_COUNTRY.fullmatch(fold(places[top].label)))
    is_national = is_named and totals[top] >= totals[others].sum()
    if (totals[others] > 0).sum() > 1:
        is_leaf[top] &= not (is_national or _is_near_sum(counts, top, others, top in suspects))
    return set(np.flatnonzero(~is_leaf).tolist()), [s for s in sums if is_leaf[s.whole]]


def _declared(names: list[str], places: list[Place]) -> Iterator[tuple[int, np.ndarray]]:
    """Areas that may hold others by the file's parent columns, or by the start of their codes."""
    members: dict[str, set[int]] = defaultdict(set)
    for i, (name, place) in enumerate(zip(names, places, strict=True)):
        for parent in filter(None, place.within):
            members[f"in {match_key(parent)}"].add(i)
        if name[-1].isdigit():
            for length in range(1, len(name)):
                members[name[:length]].add(i)
    for i, (name, place) in enumerate(zip(names, places, strict=True)):
        label = place.label or next(filter(None, place.within), "")
        stems = {name, *(name[:n] for n in range(max(1, len(name.rstrip("0"))), len(name) - 1))}
        for group in (f"in {match_key(label)}", *sorted(stems)):
            parts = members.get(group, set()) - {i}
            # Area 1 does not hold area 10, even if their counts are the same.
            if len(parts) > (group in stems):
                yield i, np.array(sorted(parts))


def _is_near_sum(counts: np.ndarray, whole: int, parts: np.ndarray, is_suspect: bool) -> bool:
    """Whether the parts never exceed the whole, and have nearly all of its cases."""
    summed = counts[parts].sum(axis=0)
    if not 0 < _NEARLY_ALL * counts[whole].sum() <= summed.sum() or (summed > counts[whole]).any():
        return False
    if is_suspect:
        return True
    # Each period could have gone either way, so an inexact match is worth about one bit a period.
    is_exact = (summed == counts[whole]).all()
    bits = evidence(counts, whole, parts)
    return (bits if is_exact else min(bits, (summed > 0).sum())) >= ENOUGH_BITS


def _corroborated(
    counts: np.ndarray, sums: list[Sum], index: np.ndarray, is_leaf: np.ndarray
) -> list[int]:
    """The sums that are too weak alone, if together they make a hierarchy of the areas."""
    bits = {s.whole: evidence(counts, s.whole, s.parts) for s in sums}
    wholes = [whole for whole, own in bits.items() if own]
    if sum(bits.values()) >= 1.5 * ENOUGH_BITS and _is_hierarchy(counts, wholes, is_leaf):
        return wholes
    # Areas that rise and fall in proportion give no evidence but the order of their rows, and
    # that only if they vary and no two are the same.
    varies = len(np.unique(counts.sum(axis=0))) > 2
    if not varies or len(np.unique(counts[index], axis=0)) < len(index):
        return []
    wholes = index[adjacent_sums(counts[index])].tolist()
    return wholes if _is_hierarchy(counts, wholes, is_leaf) else []


def _is_hierarchy(counts: np.ndarray, wholes: list[int], is_leaf: np.ndarray) -> bool:
    """Whether sums share out all other areas among them, or have a grand total over them."""
    leaves = is_leaf.copy()
    leaves[wholes] = False
    total = counts[leaves].sum(axis=0)
    if len(wholes) < 2:
        return False
    has_top = len(wholes) > 2 and (counts[wholes[-1]] == total).all()
    return bool(has_top or (counts[wholes].sum(axis=0) == total).all())


def _twins(
    counts: np.ndarray, is_leaf: np.ndarray, suspects: set[int], sums: list[Sum]
) -> Iterator[int]:
    """In a file with subtotals, that of a region with one area has the same counts as the area."""
    come_first = sum(s.whole < s.parts.min() for s in sums) >= len(sums) / 2
    groups: dict[bytes, list[int]] = defaultdict(list)
    for i in np.flatnonzero(is_leaf & counts.any(axis=1)).tolist():
        groups[counts[i].tobytes()].append(i)
    for group in groups.values():
        if len(group) != 2:
            continue
        marked = [i for i in group if i in suspects]
        if len(marked) == 1:
            yield marked[0]
        elif evidence(counts, group[0], np.array(group[1:])) >= ENOUGH_BITS + np.log2(len(counts)):
            yield group[0 if come_first else 1]


def _check_levels(
    rows: Rows,
    names: list[str],
    counts: np.ndarray,
    rest: np.ndarray,
    dropped: set[int],
    listed_areas: Set[str],
) -> None:
    """Stop if the other areas add up to a multiple of the largest: some are its subtotals."""
    top = int(np.argmax(counts.sum(axis=1)))
    others = rest[rest != top]
    if len(others) < 4 or not counts[top].any() or names[top] in listed_areas:
        return
    summed = counts[others].sum(axis=0)
    times = int(summed.sum() // counts[top].sum())
    is_multiple = times > 1 and (summed == times * counts[top]).all()
    if is_multiple and (top in dropped or evidence(counts, top, others) >= ENOUGH_BITS):
        raise rows.table.error(
            f"the other areas add up to {times} times {names[top]} in every period, so some of"
            " them are subtotals, and it is not clear which",
            "Keep the rows of one level with --where HEADER=VALUE, or remove the subtotals.",
        )
