from pathlib import Path

from arbowatch_reports import catalogue


def test_no_english_is_left_on_the_page(printed, text_of):
    text = text_of(printed.html)
    domains = catalogue.project_domains(Path(__file__).parents[3])
    templates = {template for domain in domains for template in domain.templates}
    english = [t for t in templates if isinstance(t, str) and " " in t and "{" not in t]
    assert len(english) > 100
    assert [sentence for sentence in english if sentence in text] == []
