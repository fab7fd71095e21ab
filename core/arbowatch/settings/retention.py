"""``[retention]``: what ``arbowatch prune`` may delete."""

from pydantic import Field

from arbowatch.settings.base import StrictModel


class RetentionSettings(StrictModel):
    """For how many of a watch's latest weeks each kind of file is kept; by default for ever.

    Attributes:
        working_data_weeks: The daily weather as each week saw it, and superseded model fits.
        tables_weeks: The large CSV tables and the exports in ``out``, which the store can give
            again.
    """

    working_data_weeks: int | None = Field(default=None, ge=2)
    tables_weeks: int | None = Field(default=None, ge=2)

    @property
    def is_on(self) -> bool:
        """Whether anything may be deleted."""
        return self.working_data_weeks is not None or self.tables_weeks is not None
