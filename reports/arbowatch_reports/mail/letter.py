"""A week's bulletin as one reader's message."""

import hashlib
import logging
from collections.abc import Callable, Mapping
from email.message import EmailMessage
from functools import cache
from typing import Any, TypeVar

import polars as pl
from jinja2 import TemplateError

from arbowatch.errors import InputError
from arbowatch.files import slug
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.settings.mail import MailSettings, Recipient
from arbowatch_reports.bulletin import Bulletin, Summary, curve_png
from arbowatch_reports.bulletin.extract import Extract
from arbowatch_reports.bulletin.links import Links
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.bulletin.summary import summary_of, translator_for
from arbowatch_reports.common import pages
from arbowatch_reports.common.i18n import plain
from arbowatch_reports.mail import envelope

_log = logging.getLogger(__name__)
T = TypeVar("T")


class Letters:
    """Writes a week's messages. Readers of the same language and areas share the work."""

    def __init__(
        self,
        week: Week,
        bulletins: Mapping[str, Bulletin],
        settings: MailSettings,
        look: BulletinSettings,
        site_url: str = "",
    ) -> None:
        """`site_url` is the web address of the watch's folder, for links to the places' pages."""
        self._week, self._bulletins, self._settings, self._look = week, bulletins, settings, look
        self._links = Links(site_url)
        self._translator = cache(lambda language: translator_for(week, language))
        self._jinja = cache(
            lambda language: pages.environment(
                __package__, self._translator(language), look.templates
            )
        )
        self._whole_summary = cache(
            lambda language: summary_of(
                Situation.of(week), self._translator(language), look, self._links
            )
        )
        self._curve = cache(lambda language: _optional("its chart", curve_png, week, language))
        self._extract = cache(self._make_extract)
        self._short_edition = cache(
            lambda extract, revision: _optional("its own edition", extract.bulletin, revision)
        )
        self._matching = cache(self._match)

    def unknown_areas(self, reader: Recipient) -> list[str]:
        """The reader's areas that the watch does not have."""
        return [wanted for wanted in reader.areas if not self._matching(wanted)]

    def areas(self, reader: Recipient) -> frozenset[str] | None:
        """None for the whole watch. A misspelt area must not leave its reader uninformed."""
        if not reader.areas or self.unknown_areas(reader):
            return None
        return frozenset().union(*map(self._matching, reader.areas))

    def summary(self, reader: Recipient) -> Summary:
        """Page one for the reader's areas."""
        extract = self._extract_for(reader)
        return extract.summary if extract else self._whole_summary(self._language(reader))

    def picture(self, reader: Recipient) -> str:
        """A hash of the levels and warnings in the reader's areas."""
        told = self._own_alerts(reader).select(
            "area", "level", pl.col("warning") & (pl.col("level") != "red")
        )
        return hashlib.sha256(told.sort("area").write_csv().encode()).hexdigest()[:16]

    def write(
        self, reader: Recipient, revision: int, replaces: int | None, *, marked: bool
    ) -> bytes:
        """The message; `marked` as a revision, and threaded under the one that it `replaces`."""
        week, settings, language = self._week, self._settings, self._language(reader)
        t, summary = self._translator(language), self.summary(reader)
        tags = [t("Simulated")] if summary.simulated else []
        tags += [t("Revision {revision}", revision=revision)] if marked else []
        # A headline about a reader's own areas must not pass for one about the whole watch.
        about = [week.title, self._own_names(reader, 1) if self.areas(reader) else ""]
        scope = "{} ({})".format(*about) if all(about) else "".join(about)
        subject = f"{', '.join(filter(None, [scope, summary.period]))}: {summary.headline}"
        subject = "".join(f"[{tag}] " for tag in tags) + subject
        message = envelope.addressed(settings, reader.email, reader.name, subject)
        thread = (week.watch, week.label, reader.email.lower())
        message.set_raw("Message-ID", envelope.message_id(settings, *thread, revision))
        if replaces is not None:
            for header in ("In-Reply-To", "References"):
                message.set_raw(header, envelope.message_id(settings, *thread, replaces))
        link = envelope.unsubscribe_link(settings, week.watch, reader.email)
        envelope.mark_as_list(message, settings, week.watch, link)
        extract, short = self._extract_for(reader), None
        if extract and settings.attach_pdf:
            short = self._short_edition(extract, revision if marked else 1)
        context = {"revision": marked and revision, "unsubscribe": link, "short": bool(short)}
        self._add_body(message, reader, context)
        self._attach(message, short or self._bulletin(language), revision)
        message["Content-Language"] = t.language
        return message.as_bytes()

    def _add_body(self, message: EmailMessage, reader: Recipient, context: dict) -> None:
        language, extract = self._language(reader), self._extract_for(reader)
        if extract:
            curves = _optional("its charts", lambda: extract.curve_pngs) or {}
            pictures = {"map": _optional("its map", lambda: extract.map_png)}
            pictures |= {f"curve-{number}": png for number, png in enumerate(curves.values(), 1)}
        else:
            pictures = {"map": self._bulletin(language).map_png, "curve": self._curve(language)}
        ids = {
            name: f"{name}.{hashlib.sha256(png).hexdigest()[:12]}@arbowatch"
            for name, png in pictures.items()
            if png
        }
        context = context | {
            "summary": self.summary(reader),
            "own_areas": self._own_names(reader, 6) if self.areas(reader) else "",
            "own_places": extract.places if extract else [],
            "links": self._links,
            "pictures": ids,
            "attached": self._settings.attach_pdf,
            "name": plain(self._look.name),
            "contact": self._look.contact,
            "credits": [plain(credit) for credit in self._week.data.credits],
        }
        text, html = (self._fill(f"letter.{kind}", language, context) for kind in ("txt", "html"))
        message.set_content(text, cte="quoted-printable")
        message.add_alternative(html, subtype="html", cte="quoted-printable")
        *_, page = message.iter_parts()
        for name, cid in ids.items():
            page.add_related(
                pictures[name],
                "image",
                "png",
                cid=f"<{cid}>",
                disposition="inline",
                filename=f"{name}.png",
            )

    def _fill(self, template: str, language: str, context: dict) -> str:
        try:
            return self._jinja(language).get_template(template).render(context)
        except TemplateError as error:
            if self._look.templates is None:
                raise
            raise InputError(
                f"the template does not work: {error.message}",
                file=self._look.templates / template,
                remedy="Correct it, or remove it to use the built-in one.",
            ) from error

    def _extract_for(self, reader: Recipient) -> Extract | None:
        if (areas := self.areas(reader)) is None or len(areas) == self._week.alerts.height:
            return None
        return self._extract(self._language(reader), areas, self._own_names(reader, 1))

    def _make_extract(self, language: str, areas: frozenset[str], names: str) -> Extract:
        t = self._translator(language)
        return Extract(Situation.of(self._week), areas, names, t, self._look, self._links)

    def _own_names(self, reader: Recipient, most: int) -> str:
        """The reader's areas as they were asked for: a region by its name, a code by its area's."""
        alerts = self._week.alerts
        names = []
        for wanted in reader.areas:
            found = alerts.filter(pl.col("area").is_in(list(self._matching(wanted))))
            names.append(plain(found["name"][0] if found.height == 1 else wanted))
        return self._translator(self._language(reader)).names(list(dict.fromkeys(names)), most)

    def _attach(self, message: EmailMessage, bulletin: Bulletin, revision: int) -> None:
        if not self._settings.attach_pdf:
            return
        name = f"{slug(self._week.watch)[:40]}-{self._week.label}"
        name += f"-r{revision}" if revision > 1 else ""
        if bulletin.pdf is not None:
            message.add_attachment(bulletin.pdf, "application", "pdf", filename=f"{name}.pdf")
        else:
            message.add_attachment(bulletin.html, "html", cte="base64", filename=f"{name}.html")

    def _language(self, reader: Recipient) -> str:
        return reader.language or next(iter(self._bulletins))

    def _bulletin(self, language: str) -> Bulletin:
        return self._bulletins.get(language) or next(iter(self._bulletins.values()))

    def _own_alerts(self, reader: Recipient) -> pl.DataFrame:
        areas, alerts = self.areas(reader), self._week.alerts
        return alerts if areas is None else alerts.filter(pl.col("area").is_in(list(areas)))

    def _match(self, wanted: str) -> frozenset[str]:
        alerts, normalise = self._week.alerts, self._week.data.country.normalise_area
        codes = [wanted]
        if normalise:
            codes += pl.DataFrame({"area": codes}).select(normalise(pl.col("area"))).to_series()
        found = alerts.filter(pl.col("area").is_in(codes))
        if found.is_empty():
            named = pl.col("name", "region").cast(pl.String).str.to_lowercase() == wanted.lower()
            found = alerts.filter(pl.any_horizontal(named))
        return frozenset(found["area"])


def _optional(part: str, make: Callable[..., T], *arguments: Any) -> T | None:
    """A part that cannot be made must not hold the message back."""
    try:
        return make(*arguments)
    except Exception:
        _log.exception("The message goes without %s", part)
        return None
