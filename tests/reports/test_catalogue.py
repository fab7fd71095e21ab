from pathlib import Path

from arbowatch_reports import catalogue
from arbowatch_reports.common.i18n import languages


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_every_message_is_translated():
    faults = [
        f"{domain.file(language)}: {fault}"
        for domain in catalogue.project_domains(Path(__file__).parents[2])
        for language in set(languages()) - {"en"}
        for fault in catalogue.faults(domain, language)
    ]
    assert not faults, "run `python -m arbowatch_reports.catalogue` and translate what it lists"


def test_each_text_goes_to_the_catalogue_of_its_folder(tmp_path):
    bulletin = "reports/arbowatch_reports/bulletin"
    files = {
        "plugins/one/a.py": 'raise Skip("One " "{n}.", n=1)\nt("not a report")',
        f"{bulletin}/b.py": 't.plural("{n} x", "{n} xs", f(t), y=g(t("Inner")))\nt(variable)',
        f"{bulletin}/templates/c.html": '{{ t("Page") }}',
        "core/arbowatch/reading/formats/d.py": 'Message("Read.")',
    }
    write(tmp_path, files)
    found = {
        domain.file("pt").relative_to(tmp_path).as_posix(): set(domain.templates)
        for domain in catalogue.project_domains(tmp_path)
    }
    assert found == {
        "plugins/one/locales/pt.po": {"One {n}."},
        "reports/arbowatch_reports/locales/pt/bulletin.po": {("{n} x", "{n} xs"), "Inner", "Page"},
        "reports/arbowatch_reports/locales/pt/reading.po": {"Read."},
    }


def test_a_plugins_catalogue_is_updated_and_its_faults_are_listed(tmp_path, capsys):
    english = ["A {n}", "B", "C {x:.0%}", "D {n}", "Green"]
    translated = {"A {n}": "A {m}", "C {x:.0%}": "C {x}", "D {n}": "{n} D", "Gone": "Foi"}
    files = {
        "__init__.py": "\n".join(f"Message({text!r})" for text in english),
        "locales/pt.po": "".join(f'msgid "{a}"\nmsgstr "{b}"\n\n' for a, b in translated.items()),
    }
    write(tmp_path, files)
    assert catalogue.main([str(tmp_path), "--language", "pt"]) == 1
    assert [line.partition(".po: ")[2] for line in capsys.readouterr().out.splitlines()] == [
        "placeholders differ: A {n}",
        "untranslated: B",
        "placeholders differ: C {x:.0%}",
    ]
    kept = catalogue.translations([tmp_path / "locales/pt.po"])
    assert (kept["D {n}"], kept["Green"], "Gone" in kept) == (("{n} D",), ("Verde",), False)
