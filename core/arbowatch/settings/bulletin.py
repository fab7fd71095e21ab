"""``[bulletin]``: the name, look and advice of the bulletin."""

from typing import Annotated, Literal

from pydantic import Field

from arbowatch.settings.base import RelativePath, StrictModel

Level = Literal["green", "yellow", "orange", "red", "no_data"]


class Escalation(StrictModel):
    """``[[bulletin.escalation]]``: a further action for areas that have long been on alert."""

    level: Literal["orange", "red"] = "red"
    after_weeks: int = Field(ge=1, le=156)
    text: Annotated[str | dict[str, str], Field(min_length=1)]


class BulletinSettings(StrictModel):
    """``[bulletin]``.

    Attributes:
        actions: For each level one text, or one for each language.
        escalation: By default, general advice for the levels that `actions` leaves alone.
    """

    name: str = "Arbowatch"
    logo: RelativePath | None = None
    templates: RelativePath | None = None
    contact: str = ""
    actions: dict[Level | Literal["warning"], str | dict[str, str]] = {}
    escalation: tuple[Escalation, ...] | None = None
