"""``[exports]``: the files that are written for other systems."""

from typing import Annotated, Literal

from pydantic import Field

from arbowatch.settings.base import StrictModel

Format = Literal["excel", "geojson", "hubverse", "mosqlimate", "dhis2", "cap"]
Uid = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]{10}$")]
Dhis2Value = Literal[
    "level", "estimate", "p_exceed", "warning", "forecast", "forecast_low", "forecast_high"
]


class MosqlimateSettings(StrictModel):
    """``[exports.mosqlimate]``: the model as it is registered there."""

    repository: str = Field(pattern=r"^[\w.-]+/[\w.-]+$")
    commit: str = Field(pattern=r"^[0-9a-fA-F]{40}$")
    case_definition: Literal["reported", "probable"] = "reported"
    published: bool = False


class Dhis2Settings(StrictModel):
    """``[exports.dhis2]``.

    Attributes:
        data_elements: The UID of each value to export; by default all go, named by code.
        org_unit_column: The areas table's column of UIDs; by default area ids are taken as codes.
        data_set: The UID of the data set; an upload names ours unless `data_elements` are given.
        url: The instance to which each week is uploaded. Without it, nothing is.
    """

    data_elements: dict[Dhis2Value, Uid] = {}
    org_unit_column: str | None = None
    category_option_combo: str | None = None
    data_set: Uid | None = None
    url: str | None = Field(default=None, pattern=r"^https?://\S+$")


class CapSettings(StrictModel):
    """``[exports.cap]``. With a `restriction`, the alerts' scope is Restricted, not Public."""

    sender: str = Field(default="arbowatch@localhost", pattern=r"^[^\s,<&]+$")
    sender_name: str = "Arbowatch"
    web: str | None = Field(default=None, pattern=r"^https?://\S+$")
    restriction: str | None = None


class ExportSettings(StrictModel):
    """``[exports]``.

    Attributes:
        formats: By default all that suit the country.
        model: Whose forecasts go to Excel, the hubverse, Mosqlimate and DHIS2.
        team: The hubverse's team abbreviation.
        hubverse_reference: Whether `reference_date` ends the last period with data, or the period
            of submission after it, as at FluSight.
        byte_order_mark: Whether the week's CSV tables begin with one, for Excel.
        compact_from_areas: A watch of this many areas or more writes its large files compressed,
            and of the forecasts only those of `model` and the ensemble. By default none does.
    """

    formats: tuple[Format, ...] | None = None
    model: str = "ensemble"
    team: str = Field(default="arbowatch", pattern=r"^[A-Za-z0-9_+]{1,16}$")
    hubverse_reference: Literal["last_observed", "submission"] = "last_observed"
    byte_order_mark: bool = False
    compact_from_areas: int | None = Field(default=None, ge=1)
    mosqlimate: MosqlimateSettings | None = None
    dhis2: Dhis2Settings = Dhis2Settings()
    cap: CapSettings = CapSettings()

    def is_compact(self, areas: int) -> bool:
        """Whether a watch of this many areas writes compact files."""
        return self.compact_from_areas is not None and areas >= self.compact_from_areas
