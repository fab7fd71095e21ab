"""The options that settle what a file leaves open."""

from typing import Literal

from pydantic import Field

from arbowatch.settings.base import StrictModel


class ReadOptions(StrictModel):
    """Each field is a flag of the data commands and a key of a watch. A clear file needs none."""

    column: dict[str, str] = Field(
        default={}, description="Which column holds what, as in cases=Total or area=ID_MUNICIP."
    )
    year: int | None = Field(
        default=None, ge=1900, le=2100, description="The year of a file that gives only weeks."
    )
    area: str | None = Field(default=None, description="The area of a file with one series.")
    area_name: dict[str, str] = Field(
        default={}, description="The area that a name stands for, as in 'Bom Jesus=2201903'."
    )
    where: dict[str, str] = Field(
        default={}, description="Read only the cases rows with this value, as in state=RJ."
    )
    level: str | None = Field(
        default=None, description="Add the areas up to one of the country's levels, such as state."
    )
    step: Literal["week", "month"] | None = Field(
        default=None, description="Count by week or by month; by default as the file does."
    )
    rows: Literal["cases", "parts"] | None = Field(
        default=None,
        description="Each row is one case (cases), or part of a count, such as one age (parts).",
    )
    counts: Literal["new", "cumulative"] | None = Field(
        default=None,
        description="Each count is of its own period (new), or a running total (cumulative).",
    )
    absent: Literal["zero", "missing"] | None = Field(
        default=None,
        description="What a period without a row means; by default zero only in a line list.",
    )
    layout: str | None = Field(
        default=None, description="The layout of the cases file, where it is not recognised."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Whether 01/02/2024 has the day (dmy) or the month (mdy) first."
    )
    week_numbering: Literal["epi", "iso"] | None = Field(
        default=None, description="Whether numbered weeks start on Sunday (epi) or Monday (iso)."
    )
    week_53: Literal["merge", "drop", "previous-year"] | None = Field(
        default=None,
        description="A week 53 that its year lacks: add it to week 52 (merge), set it aside (drop),"
        " or read it as the last week of the previous-year.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark; the other one then groups thousands."
    )
    encoding: str | None = Field(
        default=None, description="The encoding of text that is not Unicode, such as cp1252."
    )
    sheet: str | None = Field(
        default=None, description="The sheet of a workbook, or file of a zip."
    )
    id_property: str | None = Field(
        default=None, description="The property or column of an areas file that holds the area ids."
    )
    crs: str | None = Field(
        default=None, description="The projection of boundaries that state none, as in EPSG:31983."
    )
