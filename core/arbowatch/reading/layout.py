"""What a plugin declares to have a file layout recognised."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A named way of laying out cases in a file.

    A layout says only what its columns mean. Formats, encodings, title rows and the spelling of
    dates and numbers are dealt with before it applies, and headers are compared without case,
    accents or punctuation. One with no `signature` and no `title` is never chosen: it adds its
    `columns` to the headers that any file may use.

    Example::

        Layout(
            name="ministry",
            signature=("FEC_INI", "COD_DIST"),
            columns={"area": ("COD_DIST",), "onset": ("FEC_INI",), "notified": ("FEC_NOT",)},
            line_list=True,
            exclude={"CLASIF": ("D|descartado", "discarded cases")},
        )

    Attributes:
        signature: Headers that must all be there; ``"A|B"`` means either.
        title: A pattern that recognises the layout in the lines down to the header.
        columns: For each role that ``--column`` knows, its headers, the preferred one first.
            With a ``parent``, an area's label is the two codes joined, as in ``12-001``.
        only_these: Ignore every other column, where otherwise common headers are recognised
            and other numbers are kept as covariates.
        line_list: Each row is one case.
        omits_zeros: An absent row, or a dash, means no cases.
        zero_flag: A header, and the value in it that makes an empty count a zero. In the header,
            ``{cases}`` stands for that of the counts.
        cumulative: Counts are running totals, which start again each year.
        revision: A numeric header. Of rows for one area and period, its highest value is read.
        stack_sheets: A workbook's sheets with the same header are one table.
        exclude: For a header, a pattern of whole values whose rows do not count, and the reason.
        outcomes: For ``deaths`` and ``severe_cases`` in a line list, a header and the pattern of
            whole values that marks such a case.
        one_of: Headers that must have one value throughout; the user picks with ``--where``.
        codes: For a role that holds codes, what each stands for.
        level_names: For each of the country's levels, the header of its areas' names.
        area_in: Where a file with no area column names its area: ``"file"``, ``"title"`` or a
            header, each with a pattern whose group is the area. The first that fits is used.
        weeks: ``"epi"`` if numbered weeks start on Sunday, ``"iso"`` if on Monday, and
            ``"after-iso"`` if they do unless marked as Sunday weeks, whose week n starts on the
            last day of ISO week n. ``"marked"`` is DHIS2's way: ``2024W6`` starts on Monday,
            ``2024SunW6`` on Sunday, and ``202406`` is a month. By default weeks are the country's.
        credit: The source, as the bulletin names it.
    """

    name: str
    signature: tuple[str, ...] = ()
    title: str = ""
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    only_these: bool = False
    line_list: bool = False
    omits_zeros: bool = False
    zero_flag: tuple[str, str] | None = None
    cumulative: bool = False
    revision: str = ""
    stack_sheets: bool = False
    exclude: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    outcomes: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    one_of: tuple[str, ...] = ()
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    level_names: Mapping[str, str] = field(default_factory=dict)
    area_in: tuple[tuple[str, str], ...] = ()
    weeks: Literal["epi", "iso", "after-iso", "marked"] | None = None
    credit: str = ""
