"""A week's bulletin as one reader's message."""

import hashlib
import logging
from collections.abc import Mapping
from email.message import EmailMessage
from functools import cache

import polars as pl
from jinja2 import TemplateError

from arbowatch.errors import InputError
from arbowatch.files import slug
from arbowatch.results import Week
from arbowatch.settings import BulletinSettings
from arbowatch.settings.mail import MailSettings, Recipient
from arbowatch_reports.bulletin import Bulletin, Summary, curve_png, summarise
from arbowatch_reports.common import pages
from arbowatch_reports.common.i18n import plain, translator
from arbowatch_reports.mail import envelope

_log = logging.getLogger(__name__)


class Letters:
    """Writes a week's messages. Readers of the same language and areas share the work."""

    def __init__(
        self,
        week: Week,
        bulletins: Mapping[str, Bulletin],
        settings: MailSettings,
        look: BulletinSettings,
    ) -> None:
        self._week, self._bulletins, self._settings, self._look = week, bulletins, settings, look
        self._curve = cache(self._draw_curve)
        self._summary = cache(lambda language, areas: summarise(week, language, look, areas=areas))
        self._jinja = cache(
            lambda language: pages.environment(__package__, translator(language), look.templates)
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
        return self._summary(self._language(reader), self.areas(reader))

    def picture(self, reader: Recipient) -> str:
        """A digest of the levels and warnings in the reader's areas."""
        told = self._own_alerts(reader).select(
            "area", "level", pl.col("warning") & (pl.col("level") != "red")
        )
        return hashlib.sha256(told.sort("area").write_csv().encode()).hexdigest()[:16]

    def write(
        self, reader: Recipient, revision: int, replaces: int | None, *, marked: bool
    ) -> bytes:
        """The message; `marked` as a revision, and threaded under the one that it `replaces`."""
        week, settings, language = self._week, self._settings, self._language(reader)
        t, summary = translator(language), self.summary(reader)
        tags = [t("Simulated")] if summary.simulated else []
        tags += [t("Revision {revision}", revision=revision)] if marked else []
        # A headline about a reader's own areas must not pass for one about the whole watch.
        scope = f" ({self._own_names(reader, 1)})" if self.areas(reader) else ""
        subject = f"{week.title}{scope}, {summary.period}: {summary.headline}"
        subject = "".join(f"[{tag}] " for tag in tags) + subject
        message = envelope.addressed(settings, reader.email, reader.name, subject)
        about = (week.watch, week.label, reader.email.lower())
        message.set_raw("Message-ID", envelope.message_id(settings, *about, revision))
        if replaces is not None:
            for header in ("In-Reply-To", "References"):
                message.set_raw(header, envelope.message_id(settings, *about, replaces))
        link = envelope.unsubscribe_link(settings, week.watch, reader.email)
        envelope.mark_as_list(message, settings, week.watch, link)
        self._add_body(message, reader, {"revision": marked and revision, "unsubscribe": link})
        self._attach(message, self._bulletin(language), revision)
        message["Content-Language"] = t.language
        return message.as_bytes()

    def _add_body(self, message: EmailMessage, reader: Recipient, context: dict) -> None:
        language = self._language(reader)
        pictures = {"map": self._bulletin(language).map_png, "curve": self._curve(language)}
        ids = {
            name: f"{name}.{hashlib.sha256(png).hexdigest()[:12]}@arbowatch"
            for name, png in pictures.items()
            if png
        }
        context = context | {
            "summary": self.summary(reader),
            "own_areas": self._own_names(reader, 6) if self.areas(reader) else "",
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

    def _draw_curve(self, language: str) -> bytes | None:
        try:
            return curve_png(self._week, language)
        except Exception:
            _log.exception("The mail goes without its chart")
            return None

    def _own_names(self, reader: Recipient, most: int) -> str:
        """The reader's areas as they were asked for: a region by its name, a code by its area's."""
        alerts = self._week.alerts
        names = []
        for wanted in reader.areas:
            found = alerts.filter(pl.col("area").is_in(list(self._matching(wanted))))
            names.append(plain(found["name"][0] if found.height == 1 else wanted))
        return translator(self._language(reader)).names(list(dict.fromkeys(names)), most)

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
