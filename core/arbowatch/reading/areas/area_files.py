"""Areas files: boundaries and attribute tables, joined by area."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

import polars as pl

from arbowatch import tables
from arbowatch.country import Country
from arbowatch.errors import InputError
from arbowatch.reading.areas import boundaries
from arbowatch.reading.areas.gazetteer import Gazetteer, identify
from arbowatch.reading.areas.nested_codes import separate
from arbowatch.reading.areas.place import apply_to_codes, match_key, split_labels, to_places
from arbowatch.reading.columns import vocabulary as v
from arbowatch.reading.columns.headers import LOCALITY_RANK, PROVINCE_RANK, Headers, is_code
from arbowatch.reading.columns.table import Table, find_table
from arbowatch.reading.formats.grid import RAGGED, ROW, in_memory
from arbowatch.reading.formats.unpack import unpack
from arbowatch.reading.report import ReadReport, counted, listed
from arbowatch.reading.rows import Rows
from arbowatch.reading.series.measures import set_measures, to_numbers
from arbowatch.reading.values.numbers import downcast, is_coordinate, is_number
from arbowatch.reading.values.text import distinct, fold, is_total, key, map_unique, snake
from arbowatch.settings.reading import ReadOptions

_NUMBERS = ("population", "latitude", "longitude")
_NAME = re.compile(r"nom|nm|name|.*name$")


class AreasFile:
    """One areas file. Its id column is chosen later, by overlap with the cases' areas."""

    def __init__(
        self, path: Path, country: Country, options: ReadOptions, report: ReadReport
    ) -> None:
        self.country, self.options = country, options
        self.headers = Headers(country.layouts, options.column)
        blobs = unpack(path)
        shaped = boundaries.read_boundaries(blobs[0], options, report) if len(blobs) == 1 else None
        if shaped is None:
            table = find_table(blobs, self.headers, (), options, report)
        else:
            properties = shaped.drop("geometry")
            if not properties.width:
                raise InputError(
                    "the shapes have no properties",
                    file=path,
                    remedy="Keep a shapefile's .dbf and .prj files beside it.",
                )
            grid = in_memory(properties, named=True, file=str(path), unit="feature")
            table = Table(grid, 0, properties.columns, [], [])
        columns = {f"#{i}": i for i, header in enumerate(table.headers) if header}
        names = {name: table.headers[i] for name, i in columns.items()}
        self.rows = Rows(table.load(columns, columns), table, names, report)
        if shaped is not None:
            self.rows["geometry"] = shaped["geometry"]
        else:
            self._drop_non_data()

    def has_codes(self) -> bool:
        """Whether some column's header says that it holds ids."""
        return any(
            (is_code(header) or (self.headers.role(header) or ("",))[0] == "area")
            and is_number(self.rows[name]).any()
            for name, header in self.rows.headers.items()
        )

    def mentions(self, label: str) -> bool:
        """Whether some area has this code or name."""
        return any(match_key(label) in labels for labels in self._labels.values())

    def areas(self, wanted: Sequence[Collection[str]], known: pl.DataFrame | None) -> pl.DataFrame:
        """The file's table. One that has only names takes its ids from the `known` areas.

        The ids are looked for among the first of the sets of `wanted` labels that the file has.
        """
        rows = self.rows
        present = {label for labels in self._labels.values() for label in labels}
        shared = (present.intersection(map(match_key, labels)) for labels in wanted)
        id_column, name_column = self._id_and_name(next(filter(None, shared), set()))
        within = [
            name
            for name, header in rows.headers.items()
            if name not in (id_column, name_column) and self._may_be_parent(header, id_column)
        ]
        name = pl.col(name_column) if name_column else pl.lit(None)
        labels = rows.frame.select(pl.col(id_column).alias("area"), name.alias("name"), *within)
        places, remarks = separate(to_places(labels, self.country), self.country)
        for remark in remarks:
            rows.remark(remark)
        coded = any(place.is_coded for place in places)
        gazetteer = None if known is None else Gazetteer(known, self.country)
        report = ReadReport() if coded else rows.report
        ids = identify(places, gazetteer, self.country, self.options, report, rows.file)
        rows["area"] = pl.Series(ids, dtype=pl.String)
        if any(place.name for place in places):
            rows["name"] = pl.Series([place.name or None for place in places], dtype=pl.String)
        rows.drop(rows["area"].is_null(), "no area id")
        rows.require_rows("Name the ids with --id-property.")
        self._name_traits([n for n in rows.headers if n not in (id_column, name_column)])
        frame = rows.frame.drop(ROW, RAGGED, pl.selectors.starts_with("#"))
        frame = frame.unique(maintain_order=True)
        if "geometry" not in frame.columns:
            again = frame.filter(pl.col("area").is_duplicated())["area"]
            rows.fail_if(
                rows["area"].is_in(again.implode()) & ~rows["area"].is_first_distinct(),
                "area",
                "is listed twice, with different values",
                "Keep one row an area, or name the column of ids with --id-property.",
            )
        elif frame["area"].n_unique() < frame.height:
            rows.remark("features with the same id are united")
            frame = merged(frame)
        return frame

    def _may_be_parent(self, header: str, id_column: str) -> bool:
        """Features with one id and different finer places are parts of one area."""
        rank, own = self.headers.place(header), self.headers.place(self.rows.headers[id_column])
        if rank is None or rank == LOCALITY_RANK:
            return False
        if not is_number(self.rows[id_column]).any():
            return True
        # A code whose header gives no level may be a state's, beside its municipalities' names.
        return rank > (own or PROVINCE_RANK)

    def _drop_non_data(self) -> None:
        rows = self.rows
        filled = sum(rows.filled(name).cast(pl.Int32) for name in rows.headers)
        first = next(iter(rows.headers))
        alone = (filled == 1) & (len(rows.headers) > 1) & ~is_number(rows[first])
        alone &= rows[RAGGED] | rows.where(first, lambda text: ":" in text or len(text) > 50)
        units = ~rows.filled(first) & (rows[ROW] == rows[ROW][0])
        repeated = rows.where(first, rows.headers[first].__eq__)
        rows.drop((filled == 0) | alone | units | repeated, "not data: blank, a heading or a note")
        rows.drop(rows.where(first, is_total), "totals")
        rows.fail_if(
            rows[RAGGED],
            "",
            f"the row does not have the header's {len(rows.table.headers)} cells",
            "Look for a missing cell, or for a separator in a value that has no quotes.",
        )
        rows.require_rows()

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        """Each column's values in the order of the rows; none if too few differ to be ids."""
        found: dict[str, list[str]] = {}
        for name, header in self.rows.headers.items():
            texts = distinct(self.rows[name])
            role = (self.headers.role(header) or ("",))[0]
            # Codes that are unique only within a parent repeat, and are ids all the same.
            may_repeat = role == "area" or (is_code(header) and self.headers.place(header) == 1)
            if role in _NUMBERS or (not may_repeat and 2 * len(texts) < self.rows.frame.height):
                texts = []
            if texts and all(map(is_coordinate, texts[:20])):
                texts = []
            codes = [label for label, _ in split_labels(texts, self.country)]
            ids = apply_to_codes(self.country.normalise_area, codes)
            found[name] = [match_key(id_) for id_ in ids if id_]
        return found

    def _id_and_name(self, wanted: set[str]) -> tuple[str, str | None]:
        rows = self.rows
        labels = self._labels
        hits = {name: len(wanted.intersection(found)) for name, found in labels.items()}
        roles = {
            name: self.headers.role(header) or ("", 0) for name, header in rows.headers.items()
        }
        worded = [n for n in rows.headers if distinct(rows[n]) and not is_number(rows[n]).any()]

        def name_rank(name: str) -> tuple[int, int] | None:
            place = self.headers.place(rows.headers[name])
            if roles[name][0] == "name":
                return 0, roles[name][1]
            if labels[name] and place is not None:
                return 1, place
            return (2, 0) if labels[name] and _NAME.match(fold(rows.headers[name])) else None

        names = sorted(filter(name_rank, worded), key=lambda name: name_rank(name) or ())
        id_column = self._stated_id() or self._likeliest_id(labels, hits, roles, names)
        matched = [n for n in worded if hits[n] > hits[id_column]]
        names = sorted(matched, key=lambda n: -hits[n]) or names
        return id_column, next((name for name in names if name != id_column), None)

    def _stated_id(self) -> str | None:
        wanted, headers = self.options.id_property, self.rows.headers
        keys = [key(name) for name in (wanted or "").split("|")]
        keys += [key(boundaries.FEATURE_ID)] * ("id" in keys)
        found = [
            n for k in keys for n, h in headers.items() if key(h) == k and distinct(self.rows[n])
        ]
        if wanted and not found and "geometry" in self.rows:
            raise self._which_id(f"there is no property called {wanted}", list(headers))
        return found[0] if found else None

    def _likeliest_id(
        self,
        labels: dict[str, list[str]],
        hits: dict[str, int],
        roles: dict[str, tuple[str, int]],
        names: list[str],
    ) -> str:
        """The column whose values the cases have, and else the one whose header says so."""

        def claim(name: str) -> tuple[int, int]:
            header, values = self.rows.headers[name], labels[name]
            counter = ["", *map(str, range(1, len(values) + 1))]
            if roles[name][0] == "area" and not any(
                "." in t for t in distinct(self.rows[name])[:9]
            ):
                return 0, roles[name][1]
            if values in (counter[:-1], counter[1:]) and "cod" not in fold(header):
                return 4, 0
            if is_code(header) or (self.headers.place(header) is not None and name not in names):
                return 1, header == boundaries.FEATURE_ID
            return (2, names.index(name)) if name in names else (3, 0)

        usable = [name for name in labels if labels[name]]
        claims = {name: claim(name) for name in usable}
        most = max((hits[name] for name in usable), default=0)
        matching = [
            n for n in usable if most and hits[n] >= most * (0.5 if claims[n][0] == 0 else 1)
        ]
        coded = [name for name in usable if claims[name][0] <= 1]
        # The cases may give names where this file has codes too, which are the better ids.
        by_name = matching and not any(label.isdigit() for n in matching for label in labels[n])
        if by_name and coded and all(claims[name][0] > 1 for name in matching):
            best = min(coded, key=claims.__getitem__)
            if sum(claims[name] == claims[best] for name in coded) == 1:
                return best
        pool = sorted(matching or [n for n in usable if claims[n][0] <= 2], key=claims.__getitem__)
        rivals = [n for n in pool if claims[n] == claims[pool[0]] and labels[n] != labels[pool[0]]]
        if not pool or rivals:
            raise self._which_id("it is not clear which values are the areas' ids", pool or usable)
        return pool[0]

    def _which_id(self, cause: str, names: list[str]) -> InputError:
        headers = [self.rows.headers[name] for name in names or self.rows.headers]
        headers = ["id" if header == boundaries.FEATURE_ID else header for header in headers]
        return InputError(
            cause,
            file=self.rows.file,
            remedy=f"Name them with --id-property, from: {listed(dict.fromkeys(headers), 15)}.",
        )

    def _name_traits(self, names: list[str]) -> None:
        rows = self.rows
        for name in names:
            header = rows.headers[name]
            role = (self.headers.role(header) or ("",))[0]
            ours = role if role in (*_NUMBERS, "region") and role not in rows else snake(header)
            skip = header == boundaries.FEATURE_ID or v.NOT_COVARIATES.match(fold(header))
            if not skip and ours not in (*rows.frame.columns, "name", "geometry"):
                rows[ours], rows.headers[ours] = rows[name], header
        traits = [n for n in rows.headers if not n.startswith("#")]
        numeric = [n for n in traits if n in _NUMBERS or (n != "region" and self._is_measure(n))]
        for name in set_measures(rows, to_numbers(rows, numeric, self.options.decimal)):
            rows[name] = rows[name] if name in _NUMBERS else downcast(rows[name])
        for name in traits:
            if name not in numeric:
                rows[name] = map_unique(rows[name], str, pl.String)
        if "region" in rows:
            spelling = {fold(text): text for text in reversed(distinct(rows["region"]))}
            rows["region"] = map_unique(rows["region"], lambda t: spelling[fold(t)], pl.String)
        for name, most in (("latitude", 90), ("longitude", 360)):
            if name in rows:
                rows.fail_if(rows[name].abs() > most, name, f"is no {name}", "Give it in degrees.")

    def _is_measure(self, name: str) -> bool:
        rows = self.rows
        filled = int(rows.filled(name).sum())
        zero_first = rows.where(name, re.compile(r"0\d").match).any()
        return not zero_first and 0 < 0.9 * filled <= is_number(rows[name]).sum()


def join_areas(
    files: Sequence[AreasFile], wanted: Sequence[Collection[str]], named: pl.DataFrame | None = None
) -> pl.DataFrame:
    """The areas of all files. Where two give the same trait, the first that has a value wins.

    `named` has the codes and names of the cases, for files that have names alone.
    """
    joined = None
    # Files with codes go first, so that those with names alone can be matched to them.
    for file in sorted(files, key=lambda file: not file.has_codes()):
        known = named if joined is None else joined
        others = [] if known is None else known.select("^(area|name)$").get_columns()
        frame = file.areas([*wanted, *(column.drop_nulls().to_list() for column in others)], known)
        if joined is not None:
            shared = [name for name in frame.columns if name in joined.columns and name != "area"]
            frame = joined.join(frame, on="area", how="full", coalesce=True, suffix="#")
            frame = frame.with_columns(pl.coalesce(name, f"{name}#") for name in shared)
            frame = frame.drop(f"{name}#" for name in shared)
        joined = frame
    return with_centres(tables.empty(tables.Areas) if joined is None else joined)


def with_centres(areas: pl.DataFrame) -> pl.DataFrame:
    """The checked table, in which an area without a stated position has its shape's centroid."""
    if "geometry" in areas.columns:
        centres = boundaries.centres(areas["geometry"])
        for name, centre in zip(("latitude", "longitude"), centres, strict=True):
            stated = areas[name].fill_null(centre) if name in areas.columns else centre
            areas = areas.with_columns(stated.alias(name))
    return tables.conform(areas, tables.Areas)


def merged(areas: pl.DataFrame, *, add_population: bool = False) -> pl.DataFrame:
    """One row for rows with one id: their shapes united, and the traits that they share."""
    traits = [name for name in areas.columns if name not in ("area", "geometry")]
    values = {n: pl.when(pl.col(n).n_unique() == 1).then(pl.first(n)) for n in traits}
    if add_population and "population" in traits:
        people = pl.col("population")
        values["population"] = pl.when(~people.has_nulls()).then(people.sum())
    shapes = ["geometry"] * ("geometry" in areas.columns)
    frame = areas.group_by("area", maintain_order=True).agg(*shapes, **values)
    if shapes:
        united = [boundaries.united(parts) for parts in frame["geometry"]]
        frame = frame.with_columns(geometry=pl.Series(united, dtype=pl.Binary))
    return frame


def at_level(areas: pl.DataFrame, country: Country, level: str) -> pl.DataFrame:
    """The areas of a coarser level: as the table lists them, or else made of their parts."""
    parent = country.parent_area[level](pl.col("area"))
    listed_so = areas.filter(parent == pl.col("area"))
    if listed_so.height:
        return listed_so
    parts = areas.drop("name", "latitude", "longitude", strict=False).with_columns(area=parent)
    whole = merged(parts.drop_nulls("area"), add_population=True)
    return with_centres(whole.select(c for c in whole if c.name == "area" or c.count()))


def covered(
    areas: pl.DataFrame,
    with_counts: Collection[str],
    country: Country,
    report: ReadReport,
    file: str,
) -> list[str]:
    """The listed areas without counts that belong to the watch all the same.

    A national list beside one state's cases does not make the other states silent. So an area
    belongs if the counts reach half of the list, or half of its own state or province.
    """
    has = pl.col("area").is_in(list(with_counts))
    shares = [has.mean()]
    for parent in list(country.parent_area.values())[:1]:
        group = parent(pl.col("area"))
        shares.append(pl.when(group.is_not_null()).then(has.mean().over(group)))
    absent = areas.select("area", belongs=pl.max_horizontal(shares) >= 0.5).filter(~has)
    if outside := absent.height - int(absent["belongs"].sum()):
        report.remark(
            file, f"{counted(outside, 'area')} of the areas files lie outside it, and are left out"
        )
    return absent.filter("belongs")["area"].to_list()
