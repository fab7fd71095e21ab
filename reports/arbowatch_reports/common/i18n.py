"""Words, numbers and dates in the reader's language."""

import datetime as dt
import gettext
import io
import logging
import math
import re
from collections.abc import Sequence
from copy import copy
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from babel import Locale, UnknownLocaleError, dates, lists, numbers
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po

from arbowatch.messages import Message
from arbowatch.periods import Calendar
from arbowatch.registry import installed
from arbowatch.settings.area_nouns import KINDS, AreaNoun

log = logging.getLogger(__name__)

LOCALES = Path(__file__).parents[1] / "locales"
UNKNOWN = "–"
NO_BREAK = "\u00a0"

_PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
_BY_GENDER = re.compile(r"\{([^{}|]*)\|([^{}|]*)\}")
_DIGITS = re.compile(r"\.(\d)([f%])")
# Control characters, line separators, and the marks that reverse the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x20\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+")


def plain(text: object) -> str:
    """Someone else's text on one line."""
    return _UNPRINTABLE.sub(" ", str(text)).strip()


def capitalised(text: str) -> str:
    """`text` with its first letter in upper case and the others as they are."""
    return text[:1].upper() + text[1:]


def languages() -> list[str]:
    """The languages that the reports are translated into."""
    paths = (file.relative_to(LOCALES) for file in LOCALES.rglob("*.po"))
    return sorted({"en", *(path.parts[0].removesuffix(".po") for path in paths)})


def catalogue_files(language: str) -> list[Path]:
    """A language's catalogues: the project's, and then those of the installed plugins.

    Where several translate one text the first counts, so a plugin cannot reword the reports.
    """
    whole = [folder / f"{language}.po" for folder in (LOCALES, *installed().locales)]
    return [*sorted((LOCALES / language).glob("*.po")), *filter(Path.is_file, whole)]


@cache
def translator(language: str) -> "Translator":
    """The translator for ``pt`` or ``es-PE``; English where the language has no catalogue."""
    base = re.split("[-_]", language.lower())[0]
    if base not in languages():
        language = base = "en"
    try:
        locale = Locale.parse("en_GB" if language == "en" else language.replace("-", "_"))
    except (UnknownLocaleError, ValueError):
        locale = Locale.parse(base)
    catalogues = gettext.NullTranslations()
    for file in catalogue_files(base):
        try:
            catalogues.add_fallback(_compiled(file))
        except Exception as error:
            # Babel raises errors of many kinds, and English is better than no bulletin.
            log.warning("%s cannot be read, so its texts stay in English: %s", file, error)
    return Translator(base, locale, catalogues)


def _compiled(file: Path) -> gettext.GNUTranslations:
    catalogue = read_po(io.BytesIO(file.read_bytes()), abort_invalid=True)
    # Babel would compile an untranslated plural as English, and hide a later catalogue's.
    for message in list(catalogue):
        if message.pluralizable and not all(message.string or ("",)):
            del catalogue[message.id]
    write_mo(compiled := io.BytesIO(), catalogue)
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


class Translator:
    """Call it with an English template and the template's values.

    Name the variable ``t``: that is what the extraction looks for.

    ``{place}`` and ``{places}`` are the country's noun for its areas, and ``{Place}`` and
    ``{Places}`` the same with a capital; see `with_noun`. A translation makes other words agree
    with it by writing ``{masculine|feminine}``, as in ``tod{os|as} {os|as} {places}``.
    """

    def __init__(self, language: str, locale: Locale, catalogue: gettext.NullTranslations) -> None:
        self.language, self.locale, self._catalogue = language, locale, catalogue
        # A look-up may pass through every catalogue.
        self._gettext = cache(catalogue.gettext)
        # Spanish-speaking countries differ on whether a point marks thousands or decimals, so
        # without a country the mark is a space, which nobody misreads.
        group = NO_BREAK if str(locale) == "es" else numbers.get_group_symbol(locale)
        self._marks = str.maketrans({",": group, ".": numbers.get_decimal_symbol(locale), "-": "−"})
        self._set_noun("area")

    def with_noun(self, noun: AreaNoun) -> "Translator":
        """A copy that calls areas by `noun`, which `Country.area_noun_for` gives."""
        bound = copy(self)
        bound._set_noun(noun)
        return bound

    def __call__(self, template: str, /, **values: Any) -> str:
        return self._fill(self._gettext(template) if template else "", values)

    def plural(self, one: str, many: str, n: int, /, **values: Any) -> str:
        """The form that agrees with `n`, which also fills ``{n}``."""
        return self._fill(self._catalogue.ngettext(one, many, int(n)), values | {"n": int(n)})

    def message(self, message: Message) -> str:
        """A message from core or a plugin."""
        return self(message.template, **message.values)

    def number(self, value: float | None, digits: int = 0) -> str:
        """With a thousands mark and `digits` decimals; a dash for a missing value."""
        if value is None or not math.isfinite(value):
            return UNKNOWN
        return f"{round(value, digits) + 0:,.{digits}f}".translate(self._marks)

    def about(self, value: float | None) -> str:
        """An estimate, to three significant digits at most."""
        if value is None or not math.isfinite(value) or value < 1000:
            return self.number(value)
        return self.number(round(value, 2 - int(math.log10(value))))

    def people(self, value: float | None) -> str:
        """A population, in words from a million up."""
        if value is None or value < 1e6:
            return self.about(value)
        text = numbers.format_compact_decimal(
            value, format_type="long", locale=self.locale, fraction_digits=1
        )
        return text.replace(" ", NO_BREAK)

    def percent(self, share: float | None, digits: int = 0) -> str:
        """A share from 0 to 1."""
        if share is None or not math.isfinite(share):
            return UNKNOWN
        sign = re.sub("[#,0]", "", self.locale.percent_formats[None].suffix[0]) or "%"
        return self.number(100 * share, digits) + sign

    def chance(self, probability: float | None) -> str:
        """A probability, which is never shown as a certainty."""
        if probability is not None and probability > 0.99:
            return ">" + self.percent(0.99)
        if probability is not None and probability < 0.01:
            return "<" + self.percent(0.01)
        return self.percent(probability)

    def date(self, day: dt.date, skeleton: str = "yMMMMd") -> str:
        """A date with the fields of a CLDR skeleton, by default in full."""
        if skeleton == "yMMMMd":
            return dates.format_date(day, "long", self.locale)
        if skeleton == "LLLL":
            return dates.format_date(day, skeleton, self.locale)
        return dates.format_skeleton(skeleton, day, locale=self.locale)

    def dates(self, first: dt.date, last: dt.date, skeleton: str = "yMMMd") -> str:
        """A stretch of days."""
        text = dates.format_interval(first, last, skeleton, locale=self.locale)
        return text.replace("\u2009", " ")

    def period(self, calendar: Calendar, day: dt.date) -> str:
        """``week 6 of 2024`` or ``February 2024``."""
        if calendar.step == "month":
            return self.date(day, "yMMMM")
        t, (year, week) = self, calendar.year_and_number(day)
        return t("week {week} of {year}", week=week, year=year)

    def season(self, calendar: Calendar, season: int) -> str:
        """``2024``, or ``2023–24`` where a season spans two years."""
        first, _ = calendar.year_and_number(calendar.season_start(season))
        return str(season) if first == season else f"{first}–{season % 100:02}"

    def span(self, calendar: Calendar, periods: int) -> str:
        """``4 weeks`` or ``1 month``."""
        if calendar.step == "month":
            return self.plural("{n} month", "{n} months", periods)
        return self.plural("{n} week", "{n} weeks", periods)

    def level(self, level: str) -> str:
        """The name of an alert level, or of what is shown in its place."""
        t = self
        names = {
            "green": t("Green"),
            "yellow": t("Yellow"),
            "orange": t("Orange"),
            "red": t("Red"),
            "warning": t("Warning"),
            "behind": t("Reports behind"),
        }
        return names.get(level) or t("No data")

    def intensity(self, intensity: str | None) -> str:
        """An epidemic's intensity as it stands inside a sentence; nothing for None."""
        t = self
        names = {
            "low": t("low"),
            "medium": t("medium"),
            "high": t("high"),
            "very_high": t("very high"),
        }
        return names.get(intensity or "", "")

    def disease(self, disease: str) -> str:
        """A disease's name as it stands inside a sentence."""
        t = self
        names = {"dengue": t("dengue"), "chikungunya": t("chikungunya"), "zika": t("Zika")}
        return names.get(disease.lower(), plain(disease))

    def names(self, names: list[str], most: int = 4) -> str:
        """``A, B and C``, or ``A, B and 12 more``."""
        if len(names) > most + 1:
            names = [*names[:most], self.plural("{n} more", "{n} more", len(names) - most)]
        return lists.format_list(names, locale=self.locale)

    def _set_noun(self, noun: AreaNoun) -> None:
        forms: Sequence[str] | None = None if isinstance(noun, str) else noun.get(self.language)
        if forms is None:
            kind = noun if isinstance(noun, str) and noun in KINDS else "area"
            forms = self._catalogue.gettext(KINDS[kind]).split("|")
        one, many, *gender = forms
        self._is_feminine = gender == ["f"]
        self._nouns = {"place": one, "places": many}
        self._nouns |= {"Place": capitalised(one), "Places": capitalised(many)}

    def _fill(self, template: str, values: dict[str, Any]) -> str:
        if "{" not in template:
            return template
        if "|" in template:
            template = _BY_GENDER.sub(r"\2" if self._is_feminine else r"\1", template)
        values = self._nouns | values

        # Not `str.format`: a stored message or an outside plugin's may hold any braces.
        def filled(match: re.Match[str]) -> str:
            name, spec = match[1], match[2] or ""
            return self._value(name, values[name], spec) if name in values else match[0]

        return _PLACEHOLDER.sub(filled, template)

    def _value(self, name: str, value: Any, spec: str) -> str:
        if value is None:
            return UNKNOWN
        if isinstance(value, dt.date):
            return self.date(value.date() if isinstance(value, dt.datetime) else value)
        if isinstance(value, bool) or not isinstance(value, Real):
            return plain(value)
        number = float(value)
        if match := _DIGITS.search(spec):
            return (self.percent if match[2] == "%" else self.number)(number, int(match[1]))
        whole = isinstance(value, Integral) or number.is_integer()
        if whole and (spec == "d" or name.endswith(("year", "season"))):
            return str(int(number))
        return self.number(number, 0 if whole or abs(number) >= 100 else 1 + (abs(number) < 10))
