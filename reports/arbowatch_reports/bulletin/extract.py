"""A short edition about one reader's own places."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import area_map, curves, words
from arbowatch_reports.bulletin.links import Links
from arbowatch_reports.bulletin.places import Place, place
from arbowatch_reports.bulletin.rendering import Bulletin, publish
from arbowatch_reports.bulletin.sections import cards, tables
from arbowatch_reports.bulletin.sections.quality import sources
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import summary_of
from arbowatch_reports.common.i18n import Translator

_CURVES_IN_MAIL = 3


class Extract:
    """Page one, a map and curves for some areas of a watch. Each is made when first needed.

    Attributes:
        names: The areas as the reader asked for them, for the title.
    """

    def __init__(
        self,
        whole: Situation,
        areas: Collection[str],
        names: str,
        t: Translator,
        settings: BulletinSettings,
        links: Links,
    ) -> None:
        self.situation, self.names = whole.within(areas), names
        self._t, self._settings, self._links = t, settings, links
        self.summary = summary_of(self.situation, t, settings, links)

    @cached_property
    def places(self) -> list[Place]:
        """The areas that have a card: those of page one, and then the others."""
        rows = cards.priority(self.situation, self.summary).iter_rows(named=True)
        return [
            place(row, self._t, self.situation.calendar, number, self._links.area(row["area"]))
            for number, row in enumerate(rows, 1)
        ]

    @cached_property
    def map_png(self) -> bytes | None:
        """The areas among their neighbours; None without boundaries."""
        return area_map.as_png(self._map, self.summary, self._t) if self._map else None

    @cached_property
    def curve_pngs(self) -> dict[str, bytes]:
        """The curves of the first `places`, by area."""
        return {
            own.area: curves.as_png(
                curves.area_curve(self.situation, own.area),
                self._t,
                "\n".join(filter(None, [own.name[:60], self.summary.simulated])),
            )
            for own in self.places[:_CURVES_IN_MAIL]
        }

    def bulletin(self, revision: int) -> Bulletin:
        """The edition as HTML and PDF."""
        situation, t = self.situation, self._t
        return publish(
            "extract.html",
            t,
            self._settings,
            None,
            revision=revision,
            week=situation.week,
            now=situation,
            summary=replace(self.summary, title=f"{self.summary.title} · {self.names}"),
            map=self._map,
            cards=cards.cards(situation, self.summary, t, self._links),
            areas=tables.areas(situation),
            forecast_label=words.forecast_for(situation.calendar, situation.ahead, t),
            sources=sources([situation.week], t),
            links=self._links,
        )

    @cached_property
    def _map(self) -> area_map.AreaMap | None:
        situation = self.situation
        outline = area_map.around(situation.week.data.areas, situation.alerts["area"].to_list())
        if not outline:
            return None
        numbered = [own.area for own in self.places]
        return area_map.alert_map(situation, outline, numbered, self._t, self._links)
