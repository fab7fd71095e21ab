import pytest
from pydantic import ValidationError

from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import summarise
from arbowatch_reports.bulletin.sections.actions import action_for
from arbowatch_reports.common.i18n import translator

STEPS = [
    {"after_weeks": 8, "text": "Call the army."},
    {"after_weeks": 3, "text": {"pt": "Abra leitos.", "en": "Open beds."}},
    {"after_weeks": 20, "text": "Not reached."},
    {"level": "orange", "after_weeks": 1, "text": "No area is orange."},
]


@pytest.fixture(scope="module")
def week(week_of):
    return week_of({"long": [4] * 207 + [90] * 13, "short": [4] * 215 + [50] * 5})


def steps(week, **settings):
    [action] = summarise(week, "en", BulletinSettings(**settings)).actions
    return [(step.when, step.text) for step in action.steps]


def test_page_one_says_how_long_each_alert_has_stood(week):
    # Red takes two weeks above the threshold.
    places = summarise(week, "en", BulletinSettings()).worst
    assert [(place.name, place.duration) for place in places] == [
        ("long", "12 weeks"),
        ("short", "4 weeks"),
    ]


def test_the_operators_steps_are_shown_once_an_area_reaches_them(week):
    assert steps(week, escalation=STEPS) == [
        ("From 3 weeks on alert (2 areas)", "Open beds."),
        ("From 8 weeks on alert (long)", "Call the army."),
    ]


def test_built_in_steps_are_not_added_to_an_operators_own_plan(week):
    assert len(steps(week)) == 2
    assert steps(week, actions={"red": "Our plan."}) == steps(week, escalation=[]) == []


def test_one_areas_action_has_the_steps_that_it_reached():
    settings = BulletinSettings(actions={"red": "Ligue 136."}, escalation=STEPS)
    row = {"state": "red", "weeks_in_alert": 7}
    assert action_for(row, translator("pt"), settings) == "Ligue 136. Abra leitos."


@pytest.mark.parametrize("wrong", [{"after_weeks": 0}, {"text": {}}, {"level": "green"}])
def test_a_step_that_could_never_show_is_refused(wrong):
    with pytest.raises(ValidationError):
        BulletinSettings(escalation=[STEPS[0] | wrong])
