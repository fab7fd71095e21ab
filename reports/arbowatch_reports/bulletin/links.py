"""Links from a bulletin or a message to the pages of its places."""

from dataclasses import dataclass

from arbowatch_reports.common import addresses


@dataclass(frozen=True)
class Links:
    """Addresses under `site`, the watch's folder. Without one, every address is empty."""

    site: str = ""

    @property
    def is_absolute(self) -> bool:
        """Whether the links also work from a PDF or a message."""
        return self.site.startswith(("http://", "https://"))

    @property
    def index(self) -> str:
        """The page that lists all places."""
        return self._to(addresses.PLACES_PATH)

    def area(self, area: str) -> str:
        """An area's page."""
        return self._to(addresses.area_path(area))

    def region(self, name: str) -> str:
        """A region's page."""
        return self._to(addresses.region_path(name))

    def _to(self, path: str) -> str:
        return f"{self.site.rstrip('/')}/{path}" if self.site else ""


NO_LINKS = Links()
