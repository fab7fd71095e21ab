"""What all the pages of one watch's week have in common."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from jinja2 import Environment, Template
from markupsafe import Markup

from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin.sections.caveats import extraction_day, staleness
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import summary_of, translator_for
from arbowatch_reports.common import addresses, pages
from arbowatch_reports.common.i18n import Translator, capitalised, plain
from arbowatch_reports.site import places, states
from arbowatch_reports.site.geography import Geography
from arbowatch_reports.site.links import links_to
from arbowatch_reports.site.translation import TranslateOnLoad, memoised


def environment(t: Translator, settings: BulletinSettings) -> Environment:
    """The site's templates, with the publisher's name."""
    jinja = pages.environment(__package__, t)
    # Otherwise each page would look on the disk for newer copies of the templates that it extends.
    jinja.auto_reload = False
    # With the translations in it, a compiled template holds for one watch only.
    jinja.bytecode_cache = None
    jinja.add_extension(TranslateOnLoad)
    jinja.globals.update(
        publisher=plain(settings.name),
        contact=settings.contact,
        fills=states.FILLS,
        inks=states.INKS,
    )
    return jinja


class SiteContext:
    """One week's places, words and templates.

    Attributes:
        bulletins: The week whose published bulletin is about a period, by the period's label.
        members: The areas of each region.
    """

    def __init__(
        self,
        week: Week,
        language: str,
        settings: BulletinSettings,
        geography: Geography,
        bulletins: Mapping[str, str],
    ) -> None:
        self.settings, self.geography, self.bulletins = settings, geography, bulletins
        self.language = language
        self.translator = translator_for(week, language)
        self.t = memoised(self.translator)
        self.state_names = states.names(self.t)
        self.situation = Situation.of(week)
        self.summary = summary_of(self.situation, self.translator, settings)
        self.areas = places.areas(self.situation)
        self.regions = places.regions(self.situation, self.areas)
        self.area_links = links_to(self.areas, self.t)
        self.region_links = links_to(self.regions, self.t)
        self.region_of: dict[str, str] = dict(week.alerts.select("area", "region").iter_rows())
        self.members: dict[str, list[str]] = defaultdict(list)
        for area, region in self.region_of.items():
            self.members[region].append(area)
        self._jinja = environment(self.t, settings)
        self.assets = {
            name: self._jinja.get_template(name).render() for name in ("site.css", "site.js")
        }
        self._jinja.globals.update(self._shared())

    @property
    def when(self) -> str:
        """The period and its dates."""
        return f"{self.summary.period} · {self.summary.dates}"

    @cached_property
    def caveats(self) -> list[str]:
        """What must be said on every place's page."""
        return staleness(self.situation, self.translator)

    def template(self, name: str) -> Template:
        """A template that knows the texts which every page shows."""
        return self._jinja.get_template(name)

    def items(self, areas: Iterable[str]) -> Markup:
        """The list items of some areas, by state and then by name."""
        links = sorted((self.area_links[area] for area in areas), key=attrgetter("urgency"))
        return Markup("".join([link.item for link in links]))

    def map_of(self, areas: Iterable[str]) -> dict[str, Any]:
        """The `shapes` of some areas, each with its link, and the `view` box that holds them."""
        paths, boxes = self.geography.paths, self.geography.boxes
        drawn = [area for area in areas if area in paths]
        if len(drawn) < 2:
            return {"shapes": [], "view": ""}
        corners = np.array([boxes[area] for area in drawn])
        first, last = corners[:, :2].min(axis=0) - 1, corners[:, 2:].max(axis=0) + 1
        return {
            "shapes": [(self.area_links[area], paths[area]) for area in drawn],
            "view": " ".join(f"{value:.1f}" for value in (*first, *(last - first))),
        }

    def _shared(self) -> dict[str, Any]:
        t, week = self.t, self.situation.week
        # A browser that kept last release's style or script must fetch them again.
        version = hashlib.sha256("".join(self.assets.values()).encode()).hexdigest()[:8]
        links = Markup('<a href="../{}/bulletin.html">{}</a> <a href="../index.html">{}</a>')
        credits = ", ".join(map(plain, week.data.credits))
        extracted = t("Data extracted on {day}.", day=extraction_day(week))
        return {
            "version": version,
            "title": self.summary.title,
            "when": self.when,
            "simulated": week.data.country.simulated,
            "places_path": addresses.PLACES_PATH,
            "state_path": addresses.STATE_PATH,
            "bulletin_links": links.format(
                week.label, t("The latest bulletin"), t("Past bulletins")
            ),
            "sources": f"{t('Sources: {credits}.', credits=credits)} {extracted}"
            if credits
            else extracted,
            "stepper": Markup(self._jinja.get_template("stepper.html").render()),
            "shared": self._for_script(),
        }

    def _for_script(self) -> Markup:
        t, series = self.t, self.areas.series
        calendar = series.calendar
        data = {
            "periods": [capitalised(t.period(calendar, day)) for day in series.recent],
            "bulletins": [self.bulletins.get(calendar.label(day), "") for day in series.recent],
            "states": list(self.state_names.items()),
            "words": {
                "bulletin": t("Bulletin"),
                "reported": t("Reported"),
                "estimated": t("Estimated"),
                "threshold": t("Threshold"),
            },
        }
        text = json.dumps(data, ensure_ascii=False, separators=(",", ":"))
        return Markup(text.replace("<", "\\u003c"))
