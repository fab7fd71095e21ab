from datetime import date
from pathlib import Path

import pytest
from babel.messages import Catalog

from arbowatch import Calendar, Message
from arbowatch_reports import catalogue
from arbowatch_reports.common.i18n import languages, plain, translator


@pytest.fixture(scope="module")
def source():
    return catalogue.extract(Path(__file__).parents[3])


@pytest.mark.parametrize("language", sorted(set(languages()) - {"en"}))
def test_every_message_is_translated(source, language):
    faults = list(catalogue.faults(source, catalogue.read(language)))
    assert not faults, "run `python -m arbowatch_reports.catalogue` and translate what it lists"


def test_extraction(tmp_path):
    files = {
        "plugins/a.py": 'raise Skip("One " "{n}.", n=1)\nt("not a report")',
        "reports/b.py": 't.plural("{n} x", "{n} xs", f(t), y=g(t("Inner")))\nt(variable)',
        "reports/c.html": '{{ t("Page") }}',
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    found = {message.id for message in catalogue.extract(tmp_path) if message.id}
    assert found == {"One {n}.", ("{n} x", "{n} xs"), "Inner", "Page"}


def test_faults_are_found():
    source, translated = Catalog(), Catalog()
    for english, text in {
        "A {n}": "A {m}",
        "B": "",
        "C {x:.0%}": "C {x}",
        "D {n}": "{n} D",
    }.items():
        source.add(english)
        translated.add(english, text)
    source.add("E")
    assert list(catalogue.faults(source, translated)) == [
        "placeholders differ: A {n}",
        "untranslated: B",
        "placeholders differ: C {x:.0%}",
        "untranslated: E",
    ]


def test_no_english_is_left_on_the_page(source, printed, text_of):
    text = text_of(printed.html)
    english = [m.id for m in source if isinstance(m.id, str) and " " in m.id and "{" not in m.id]
    assert len(english) > 100
    assert [sentence for sentence in english if sentence in text] == []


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
