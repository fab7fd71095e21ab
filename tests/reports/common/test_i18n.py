from datetime import date

import pytest

from arbowatch import Calendar, Message
from arbowatch_reports.common.i18n import plain, translator


@pytest.mark.parametrize(
    ("language", "number", "day", "span", "names"),
    [
        ("en", "12,345.7", "4 February 2024", "2 months", "A, B and 2 more"),
        ("pt", "12.345,7", "4 de fevereiro de 2024", "2 meses", "A, B e mais 2"),
        ("es", "12\u00a0345,7", "4 de febrero de 2024", "2 meses", "A, B y 2 más"),
        ("es-PE", "12,345.7", "4 de febrero de 2024", "2 meses", "A, B y 2 más"),
        ("vi", "12,345.7", "4 February 2024", "2 months", "A, B and 2 more"),
    ],
)
def test_numbers_dates_and_plurals(language, number, day, span, names):
    t = translator(language)
    assert (t.number(12345.67, 1), t.date(date(2024, 2, 4))) == (number, day)
    assert (t.span(Calendar("month"), 2), t.names(list("ABCD"), most=2)) == (span, names)


def test_edges():
    t = translator("en")
    assert [t.chance(p) for p in (0, 0.5, 1, None)] == ["<1%", "50%", ">99%", "–"]
    assert [t.about(n) for n in (999, 123456, float("nan"))] == ["999", "123,000", "–"]
    assert t.message(Message("{a} {b} {0} {year}", a="{b}", year=2024)) == "{b} {b} {0} 2024"
    assert plain("a\r\nb\u202ec") == "a b c"


@pytest.mark.parametrize(
    ("language", "noun", "expected"),
    [
        ("pt", "municipality", "Municípios: um município novo"),
        ("pt", "province", "Províncias: uma província nova"),
        ("pt", "", "Áreas: uma área nova"),
        ("pt", {"pt": ["aldeia", "aldeias", "f"]}, "Aldeias: uma aldeia nova"),
        ("pt", {"es": ["cantón", "cantones", "m"]}, "Áreas: uma área nova"),
        ("en", "county", "Counties: um county novo"),
    ],
)
def test_words_agree_with_the_noun_for_areas(language, noun, expected):
    template = "{Places}: {um|uma} {place} nov{o|a}"
    assert translator(language).with_noun(noun)(template) == expected
    assert translator("pt")(template) == "Áreas: uma área nova"
