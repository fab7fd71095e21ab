import pytest
from markupsafe import escape

from arbowatch.settings import BulletinSettings
from arbowatch_reports.common.i18n import translator
from arbowatch_reports.site.context import environment


@pytest.mark.parametrize("text", ['{{ 7*7 }} {% raw %} {# "a" \\n <b>', "São\tJoão 🦟 }}"])
def test_a_text_that_is_put_into_a_template_stays_text(text):
    jinja = environment(translator("pt"), BulletinSettings(contact=text))
    page = jinja.from_string('{{ contact }}|{{ t("Home") }}|{{ other }}').render(other="<")
    assert page == f"{escape(text)}|Início|&lt;"
