"""Days, numbered weeks and months, in the spellings of English, Portuguese and Spanish."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from arbowatch.periods import Step
from arbowatch.reading import limits
from arbowatch.reading.values.text import code, fold

_MONTH_NAMES = (
    "january janeiro enero",
    "february fevereiro febrero",
    "march marco marzo",
    "april abril",
    "may maio mayo",
    "june junho junio",
    "july julho julio",
    "august agosto",
    "september setembro septiembre setiembre",
    "october outubro octubre",
    "november novembro noviembre",
    "december dezembro diciembre",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
}
_FILLER = re.compile(
    r"de|del|of|st|nd|rd|th|feira|(sun|mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?)(day)?"
    r"|dom(ingo)?|seg(unda)?|ter(ca)?|qua(rta)?|qui(nta)?|sex(ta)?|sab(ado)?"
    r"|lun(es)?|martes|mie(rcoles)?|jue(ves)?|vie(rnes)?"
)
_WEEK_WORD = re.compile(r"w|wk|s|se|sem|ew|semanas?|week|epiweek|(sun|wed|thu|sat)w|isoweek")
_WEEKDAYS = {"wedw": 2, "thuw": 3, "satw": 5, "sunw": 6, "s": 6}
_LABEL_FILLER = re.compile(r"de|del|of|x|n|no|ano|year|epi|epid\w*|iso|casos|cases")
TIME_OF_DAY = (
    r"[T ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp]\.? ?[Mm]\.?)? ?(Z|UTC|GMT|[+-][\d:]+)?$"
)
_RANGE = re.compile(r"(.{8,}?\d)(?:/| (?:-|–|a|al|to) )(\d.{7,})")
_SPREADSHEET_EPOCH, _UNIX_EPOCH = date(1899, 12, 30), date(1970, 1, 1)
ORDERS = ("dmy", "mdy", "ymd")


class Label(NamedTuple):
    """A numbered period. `step` is None where 2024-06 may be a week or a month.

    Attributes:
        weekday: The first day of the week, where the label states it; Monday is 0.
    """

    year: int | None
    number: int
    step: Step | None
    weekday: int | None = None


@lru_cache(maxsize=2**16)
def readings(text: str) -> dict[str, date]:
    """The date that a text gives under each field order of `ORDERS` that makes it valid.

    A range such as 2023-12-31/2024-01-06 means its first day.
    """
    text = re.sub(TIME_OF_DAY, "", unicodedata.normalize("NFKC", text).strip())
    if len(text) > 60:
        return {}
    if (span := _RANGE.fullmatch(text)) and readings(span[2]):
        return readings(span[1])
    digits = re.fullmatch(r"(-?[0-9]+)([.,][0-9]+)?", code(text))
    if digits and not re.fullmatch(r"\d{1,4}[.,]\d+", code(text)):
        return _of_number(digits[1])
    words = [w for w in re.findall(r"[0-9]+|[^\W\d]+", fold(text)) if not _FILLER.fullmatch(w)]
    if len(words) != 3:
        return {}
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    if len(numbers) == 3:
        return _of_three(numbers, dashes="-" in text)
    months = [MONTHS[word] for word in words if word in MONTHS]
    if len(numbers) != 2 or not months:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _always(_day(year, months[0], day))


def _of_number(digits: str) -> dict[str, date]:
    number = int(digits)
    if len(digits) == 5 and 10_000 <= number < 73_000:
        return _always(_SPREADSHEET_EPOCH + timedelta(number))
    if len(digits) in (7, 8) and number > 0:
        if len(digits) == 8 and (day := _day(digits[:4], digits[4:6], digits[6:])):
            return _always(day)
        return _of_three([digits[:-6], digits[-6:-4], digits[-4:]], dashes=False)
    # Seconds or milliseconds since 1970.
    seconds = {9: number, 10: number, 12: number // 1000, 13: number // 1000}.get(len(digits))
    day = None if seconds is None else _UNIX_EPOCH + timedelta(seconds // 86_400)
    return _always(day if day and day.year <= limits.LAST_YEAR else None)


def _of_three(numbers: list[str], *, dashes: bool) -> dict[str, date]:
    a, b, c = numbers
    if len(a) == 4:
        return _always(_day(a, b, c))
    days = {"dmy": _day(c, b, a), "mdy": _day(c, a, b)}
    if len(a) == len(c) == 2:
        # 24/01/07 has its year first only if the user says so; 24-01-07 well may.
        days["ymd" if dashes else "stated ymd"] = _day(a, b, c)
    return {order: day for order, day in days.items() if day}


def _day(year: str, month: str | int, day: str) -> date | None:
    full = _year(year)
    try:
        return date(full, int(month), int(day)) if full else None
    except (ValueError, OverflowError):
        return None


def _year(text: str) -> int | None:
    if len(text) == 2:
        return int(text) + (2000 if int(text) < 69 else 1900)
    return int(text) if limits.FIRST_YEAR <= int(text) <= limits.LAST_YEAR else None


def _always(day: date | None) -> dict[str, date]:
    return dict.fromkeys(ORDERS, day) if day else {}


def day_of(text: str, order: str) -> date | None:
    """Parse a date under one field order."""
    days = readings(text)
    return days.get(order) or days.get(f"stated {order}")


def best_orders(texts: Iterable[str]) -> list[str]:
    """The field orders that parse the most dates; several if the dates are ambiguous."""
    open_dates = [
        days for days in map(readings, texts) if days and days != _always(days.get("ymd"))
    ]
    soon = date.today() + timedelta(366)
    fits = {o: [days[o] for days in open_dates if days.get(o, soon) < soon] for o in ORDERS}
    most = max(map(len, fits.values()))
    # Orders that give the same days are one.
    best = {tuple(days): o for o, days in reversed(fits.items()) if len(days) == most}
    # The first of every month for years, as against the first twelve days of each January.
    monthly = [o for days, o in best.items() if len(days) > 12 and all(d.day == 1 for d in days)]
    return monthly or sorted(best.values())


def year_of(text: str) -> int | None:
    """Parse a cell that holds only a year."""
    match = re.fullmatch(r"(?:(?:ano|year|x) ?)?([0-9]{4})", fold(code(text)))
    return _year(match[1]) if match else None


@lru_cache(maxsize=2**14)
def label_of(text: str) -> Label | None:
    """The week or month in 2024-W06, 202406, 6/2024, Semana 06, SE6, fev/24 or Febrero."""
    if len(text) > 40 or re.fullmatch(r"-\d+|\d+[.,]\d*[1-9]|\d{4}[.,]\d", code(text)):
        return _dotted(text)
    words = re.findall(r"[0-9]+|[^\W\d]+", fold(code(text)))
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    marks = [w for w in words if w not in numbers and not _LABEL_FILLER.fullmatch(w)]
    if len(marks) == 1 and marks[0] in MONTHS:
        year = _year(numbers[0]) if len(numbers) == 1 else None
        return Label(year, MONTHS[marks[0]], "month") if year or not numbers else None
    step: Step | None = None
    if marks and all(map(_WEEK_WORD.fullmatch, marks)):
        step = "week"
    elif marks in (["m"], ["mes"], ["month"]):
        step = "month"
    elif marks:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 6:
        numbers = [numbers[0][:4], numbers[0][4:]]
    short, long = ([n for n in numbers if len(n) in sizes] for sizes in ((1, 2), (4,)))
    if len(short) != 1 or len(long) > 1 or len(numbers) > len(long) + 1:
        return None
    year = _year(long[0]) if long else None
    if long and not year:
        return None
    return Label(year, int(short[0]), step, _WEEKDAYS.get("".join(marks)))


def _dotted(text: str) -> Label | None:
    """2024.06, but not 2024.1, which a spreadsheet makes of week 10 too."""
    match = re.fullmatch(r"(\d{4})\.(\d\d)", text)
    return Label(int(match[1]), int(match[2]), None) if match and _year(match[1]) else None


def is_period(text: str) -> bool:
    """Whether a text can be a day, a week or a month."""
    return bool(readings(text) or label_of(text))
