"""``[bulletin]``: the name, look and advice of the bulletin."""

from typing import Literal

from arbowatch.settings.base import RelativePath, StrictModel

Level = Literal["green", "yellow", "orange", "red", "no_data"]


class BulletinSettings(StrictModel):
    """``[bulletin]``. `actions` gives each level one text, or one for each language."""

    name: str = "Arbowatch"
    logo: RelativePath | None = None
    templates: RelativePath | None = None
    contact: str = ""
    actions: dict[Level | Literal["warning"], str | dict[str, str]] = {}
