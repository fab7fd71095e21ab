import io
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import tiny
from arbowatch import configuration, tables
from arbowatch_reports.publishing import notices

FLAT = ("--model", "flat")


@pytest.fixture
def file(tmp_path):
    tiny.cases().write_csv(tmp_path / "cases.csv")
    return "cases.csv"


def table(text):
    return pl.read_csv(io.StringIO(text), try_parse_dates=True)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from arbowatch_orchestration.cli import app\n"
        "try: app(['run', '--help'])\n"
        "finally: print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "--week" in done.stdout
    assert not {"polars", "numpy", "dagster", "matplotlib"} & set(done.stderr.split())


def test_listing_plugins_imports_no_models_library():
    script = (
        "import sys; from arbowatch.registry import installed; installed(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "arbowatch_glm" in loaded
    assert not {"jax", "catboost", "numba", "sklearn", "numpyro", "dagster"} & set(loaded)


def test_plugins_lists_countries_models_and_sources(cli):
    code, out, _ = cli("plugins")
    assert code == 0
    assert {"brazil", "peru", "flat", "richards", "glmm", "noaa"} <= set(table(out)["name"])


def test_a_forecast_goes_to_stdout_or_a_file(cli, file, tmp_path):
    arguments = ("forecast", *FLAT, "--horizon", 6, "--cases", file, "--as-of", "2023-06-07")
    code, out, _ = cli(*arguments)
    forecasts = tables.conform(table(out), tables.Forecasts)
    assert (code, forecasts.height) == (0, 4 * 6 * 23)
    assert str(forecasts["period_start"].min()) == "2023-06-11"
    assert cli(*arguments, "--output", "f.csv")[:2] == (0, "")
    assert (tmp_path / "f.csv").read_text() == out
    assert not (tmp_path / "arbowatch-data").exists()


def test_a_short_series_gets_a_baseline_and_the_reason(cli, file):
    code, out, err = cli("forecast", "-m", "climatology", "--cases", file, "--as-of", "2020-03-01")
    assert (code, set(table(out)["model"])) == (0, {"flat"})
    assert "years of counts" in err


def test_the_nowcast_says_when_it_knows_no_delays(cli, file):
    code, out, err = cli("nowcast", "--cases", file)
    assert (code, set(table(out)["method"])) == (0, {"incomplete"})
    assert "incomplete" in err


def test_simulated_tables_say_so(cli):
    assert table(cli("nowcast", "--country", "simulated", "--as-of", "2012-03-01")[1])[
        "simulated"
    ].all()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("forecast", "--model", "oracle"), "Choose from"),
        (("outlook", *FLAT), "flat gives no outlooks"),
        (("forecast", *FLAT, "--option", "depth=2"), "models.flat.depth"),
        (("forecast", *FLAT, "--as-of", "2030-01-01"), "outside the data"),
        (("forecast", *FLAT, "--as-of", "01/02/2024"), "2024-02-10"),
        (
            ("outlook", "--model", "svm-markov", "--as-of", "2020-03-01"),
            "Needs each area's population",
        ),
        (("nowcast", "--country", "atlantis"), "no country called"),
        (("nowcast", "--column", "cases"), "KEY=VALUE"),
        (("run", "--week", "2023-W53"), "2023 has no week 53"),
        (("run", "--week", "2999-W01"), "not over yet"),
        (("run", "--language", "xx"), "no translation"),
        (("run", "--email-to", "a@example.org\nBcc: b@example.org"), "not an e-mail address"),
    ],
)
def test_a_wrong_option_exits_2_with_the_remedy(cli, file, arguments, said):
    code, out, err = cli(*arguments, "--cases", file)
    assert (code, out) == (2, "")
    assert said in err


def test_a_run_writes_the_weeks_files_and_bad_input_then_changes_nothing(cli, file, tmp_path):
    code, out, _ = cli("run", "--cases", file, *FLAT, "--language", "es")
    folder = tmp_path / "out/generic-dengue/2024-W07"
    assert (code, out.strip()) == (0, str(folder / "bulletin.html"))
    assert 'lang="es"' in (folder / "bulletin.html").read_text()
    assert (folder / "bulletin.pdf").read_bytes().startswith(b"%PDF")
    assert "2024-W07/bulletin.html" in (folder.parent / "index.html").read_text()
    for name, schema in {"alerts": tables.Alerts, "forecasts": tables.Forecasts}.items():
        assert tables.conform(table((folder / f"{name}.csv").read_text()), schema).height
    assert (folder / "epidemics.csv").read_text().startswith("area,season,r0")

    (tmp_path / "empty.csv").touch()
    tiny.cases().drop("period_start").write_csv(tmp_path / "short.csv")
    tiny.cases().with_columns(pl.col("cases") - 1).write_csv(tmp_path / "negative.csv")
    before = tiny.contents(tmp_path)
    for arguments, said in [
        (("--cases", "empty.csv"), "empty"),
        (("--cases", "short.csv"), "column"),
        (("--cases", "negative.csv"), "negative"),
        (("--cases", "absent.csv"), "absent.csv"),
        (("--cases", file, "--week", "2024-W08"), "2024-W08 is outside the data"),
        (("--cases", file, "--week", "2001-W08"), "2001-W08 is outside the data"),
        (("--cases", file, "--week", "2024-W05", "--enso", "empty.csv"), "empty.csv"),
    ]:
        code, _, err = cli("run", *FLAT, *arguments)
        assert (code, said in err, "Traceback" in err) == (2, True, False), err
        assert tiny.contents(tmp_path) == before


def test_init_writes_settings_that_load_and_overwrites_none(cli, tmp_path):
    from arbowatch_orchestration.loading import load

    assert cli("init", "--country", "brazil", "--region", "RJ")[0] == 0
    (watch,) = load().watches
    assert (watch.id, watch.source, watch.region) == ("brazil-rj-dengue", "infodengue", "RJ")
    assert cli("init")[0] == 2

    # Every commented example is a real key.
    file = tmp_path / "arbowatch.toml"
    head, _, body = file.read_text().partition("\n\n")
    lines = [line.removeprefix("# ") for line in body.splitlines() if not line.startswith("# A ")]
    file.write_text("\n".join([head, *lines]))
    assert len(load().watches[0].recipients) == 2


def test_one_watchs_bad_file_holds_back_no_other_and_two_make_a_national_edition(cli, tmp_path):
    watches = []
    for name, areas in {"broken": [], "north": ["S00001", "S00002"], "south": ["S00003"]}.items():
        tiny.cases().filter(pl.col("area").is_in(areas)).write_csv(tmp_path / f"{name}.csv")
        watches.append(f'[[watches]]\nid = "{name}"\ncases = "{name}.csv"\nmodels = ["flat"]')
    (tmp_path / "arbowatch.toml").write_text("\n".join(watches))
    code, out, err = cli("run")
    assert (code, len(out.splitlines())) == (2, 2)
    assert "Error in broken" in err
    assert (tmp_path / "out/national/generic/2024-W07/bulletin.html").is_file()

    code, out, _ = cli("doctor")
    assert code == 2
    assert "FAIL  files of broken" in out
    assert "ok    store" in out
    next(tmp_path.glob("arbowatch-data/watches/north/**/alerts-*.parquet")).write_bytes(b"x")
    assert "FAIL  store: damaged: 1 of" in cli("doctor")[1]


def test_doctor_names_a_mail_server_that_is_down(cli, tmp_path, monkeypatch):
    from smtp_server import MailServer

    cli("init")
    with MailServer(tmp_path) as server:
        monkeypatch.setenv("ARBOWATCH_SMTP_URL", server.url)
        assert cli("doctor")[0] == 0
    code, out, _ = cli("doctor")
    assert (code, "FAIL  mail" in out, server.received) == (1, True, [])


def test_doctor_sends_a_test_message_and_shows_a_refusal_of_the_sender(cli, server):
    assert cli("doctor", "--send-to", "me@example.org")[0] == 0
    assert server.addresses == ["me@example.org"]
    server.rcpt_faults["me@example.org"] = "554 5.7.1 Relay access denied"
    code, report, _ = cli("doctor", "--send-to", "me@example.org")
    assert (code, "FAIL  test message: it was not sent: 554 5.7.1" in report) == (1, True)


def test_a_run_from_cron_retries_notices_and_sends_the_heartbeat(
    cli, file, server, services, quick, monkeypatch
):
    monkeypatch.setenv("ARBOWATCH_HEARTBEAT_URL", f"{services.url}/heartbeat")
    watch = f"[[watches]]\nid = 'a'\ncases = '{file}'\nmodels = ['flat']\n"
    Path("arbowatch.toml").write_text(f"{watch}[operations]\noperators = ['ops@example.org']")
    server.stop()
    notices.notify_operators(configuration.load(), "Earlier trouble", ["text"])
    server.start()
    assert (cli("run", "--week", "1990-W01")[0], services.requests["heartbeat"]) == (2, [])
    assert (cli("run")[0], len(services.requests["heartbeat"])) == (0, 1)
    assert "Earlier trouble" in server.messages[0]["Subject"]
