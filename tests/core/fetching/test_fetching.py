import logging
from types import SimpleNamespace

import pytest

from arbowatch import InputError, SourceError
from arbowatch.fetching import Fetcher, HttpOptions, OverQuota, Quota, Refused, quota, secret
from fake_services import KEY

pytestmark = pytest.mark.usefixtures("services")


def get(services, keys=None, url=None, **options):
    url = url or f"{services.url}/noaa/sstoi.indices"
    with Fetcher("NOAA", HttpOptions(url=url, **{"backoff": 0} | options), keys=keys) as client:
        return client.get(url, lambda body: body.index(b"NINO3.4"), {"token": "private"})


@pytest.mark.parametrize("fault", ["500", "503", "429", "html", "empty", "cut", "hang"])
def test_a_passing_fault_is_retried_quietly(services, fault, capsys):
    services.fail("sstoi", fault)
    assert get(services, timeout=1 if fault == "hang" else 60) > 0
    assert len(services.requests["sstoi"]) >= 2
    assert capsys.readouterr().out == ""


def test_pauses_double_and_retry_after_is_obeyed(services, monkeypatch):
    pauses = []
    monkeypatch.setattr("time.sleep", pauses.append)
    services.fail("sstoi", "503", "503", "503", "429")
    get(services, backoff=2, attempts=5)
    assert 2 <= pauses[0] <= 3 < 4 <= pauses[1] <= 5 < 8 <= pauses[2] <= 9
    assert pauses[3] == 0.05


@pytest.mark.parametrize(
    ("fault", "tries", "error", "text"),
    [
        ("500", 4, SourceError, "HTTP 500 Internal error"),
        ("404", 1, SourceError, "HTTP 404"),
        ("429-day", 1, OverQuota, "Daily"),
        ("429-date", 1, OverQuota, "pause"),
        ("bomb", 1, SourceError, "larger than 1 MB"),
    ],
)
def test_a_lasting_fault_is_named(services, fault, tries, error, text):
    services.fail("sstoi", *[fault] * 9)
    with pytest.raises(error, match=f"NOAA at 127.0.0.1.*{text}"):
        get(services, max_megabytes=1)
    assert len(services.requests["sstoi"]) == tries


def test_secrets_reach_no_message_and_no_other_address(services, caplog):
    caplog.set_level(logging.DEBUG, "arbowatch")
    services.fail("sstoi", "echo", "redirect")
    url = f"{services.url}/noaa/sstoi.indices".replace("//", "//user:hunter2@")
    with pytest.raises(Refused) as raised:
        get(services, {"X-UID-Key": KEY}, url)
    for private in (KEY.split(":")[1], "hunter2", "private"):
        assert private not in str(raised.value) + caplog.text
    with pytest.raises(SourceError, match="302"):
        get(services, {"X-UID-Key": KEY})
    assert not services.requests["other"]


def test_a_malformed_key_is_not_repeated(monkeypatch):
    monkeypatch.setenv("SOME_KEY", "top\nsecret")
    with pytest.raises(InputError, match="SOME_KEY") as raised:
        secret("SOME_KEY", "Set it.")
    assert "top" not in str(raised.value)


def test_the_environment_overrides_the_table_and_mistakes_are_placed(services):
    assert HttpOptions.of("noaa", {"url": services.url}).url.endswith("sstoi.indices")
    with pytest.raises(InputError, match=r"sources\.noaa\.key"):
        HttpOptions.of("noaa", {"key": "x"})
    with pytest.raises(InputError, match=r"sources\.other\.url: this is not a web address"):
        HttpOptions.of("other", {"url": "somewhere"})


def test_a_quota_waits_within_its_patience_and_holds_across_runs(tmp_path, monkeypatch):
    clock = [1000.0]
    sleep = lambda seconds: clock.append(clock[-1] + seconds)  # noqa: E731
    monkeypatch.setattr(quota, "time", SimpleNamespace(time=lambda: clock[-1], sleep=sleep))
    limits, ledger = {60: 10, 3600: 25}, tmp_path / "quota.json"
    first = Quota(limits, 200, ledger)
    for _ in range(6):
        first.spend(4)
    assert clock == [1000, 1060, 1120]
    with pytest.raises(OverQuota):
        Quota(limits, 200, ledger).spend(4)
    clock.append(4601)
    Quota(limits, 0, ledger).spend(4)
