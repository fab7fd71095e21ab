import pytest

from arbowatch import InputError
from arbowatch.configuration import Setup
from arbowatch_orchestration.loading import load

WATCH = '[[watches]]\nid = "a"\ncountry = "simulated"\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("data_dri = 'x'", "data_dri: there is no such key. Did you mean data_dir?"),
        (WATCH + "langauge = 'pt'", "watches[1].langauge: there is no such key. Did you mean"),
        (WATCH + "language = 'xx'", "watches[1].language: there is no translation"),
        (WATCH + "recipients = ['nobody']", "watches[1].recipients[1].email"),
        (WATCH + "schedule = 'tuesdays'", "watches[1].schedule"),
        (WATCH + "time_zone = 'Rio'", "watches[1].time_zone"),
        (WATCH + "models = ['oracle']", "watches[1].models: there is no model called 'oracle'"),
        (WATCH + "source = 'fax'", "watches[1].source"),
        (WATCH + "covariate_sources = ['sky']", "watches[1].covariate_sources"),
        (WATCH + "alerts.seasons = 0", "watches[1].alerts.seasons"),
        (WATCH + WATCH, "two watches have the id 'a'"),
        (WATCH.replace("simulated", "atlantis"), "watches[1].country"),
        (WATCH.replace('"a"', '"../a"'), "watches[1].id"),
        ("[[watches]]\ncountry = 'peru'", "watches[1].id: this key is needed"),
        ("[[watches]]\nid = 'a'", "watches[1].source: the country generic has no live source"),
        ("[alerts]\nthreshold = 'high'\n" + WATCH, "alerts.threshold"),
        ("[models.flat]\nspeed = 1", "models.flat.speed"),
        ("[sources.fax]\nurl = 'x'", "sources.fax"),
        ("[mail]\ntimeout = -1", "mail.timeout"),
        ("[operations]\nexecutor = 'dask'", "operations.executor"),
        ("out = ", "line 1"),
    ],
)
def test_a_mistake_is_reported_with_its_file_and_key(tmp_path, text, said):
    file = tmp_path / "arbowatch.toml"
    file.write_text(text + "\n")
    with pytest.raises(InputError) as caught:
        load(file)
    assert str(file) in str(caught.value)
    assert said in str(caught.value)


def test_paths_are_relative_to_the_file_and_the_environment_wins(tmp_path, monkeypatch):
    file = tmp_path / "arbowatch.toml"
    file.write_text('out = "site"\n[[watches]]\nid = "a"\ncases = "c.csv"\nareas = "a.geojson"\n')
    monkeypatch.setenv("ARBOWATCH_DATA_DIR", str(tmp_path / "elsewhere"))
    settings = load(file)
    assert (settings.out, settings.data_dir) == (tmp_path / "site", tmp_path / "elsewhere")
    assert settings.watches[0].cases == tmp_path / "c.csv"
    assert settings.watches[0].areas == (tmp_path / "a.geojson",)


def test_alert_rules_go_from_the_country_to_the_file_to_the_watch(tmp_path):
    (tmp_path / "land.toml").write_text("[alerts]\nseasons = 3\nmin_cases = 1\ndeviations = 1")
    (tmp_path / "arbowatch.toml").write_text(
        "[alerts]\nmin_cases = 2\ndeviations = 2\n"
        '[[watches]]\nid = "a"\ncountry = "land.toml"\ncases = "c.csv"\nalerts.deviations = 3'
    )
    settings = load(tmp_path / "arbowatch.toml")
    rules = Setup(settings, settings.watches[0]).rules
    assert (rules.seasons, rules.min_cases, rules.deviations) == (3, 2, 3)
