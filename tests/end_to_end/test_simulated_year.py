"""A year without an operator, on a simulated clock, with local stand-ins for source and mail."""

import cProfile
import json
import pstats
import re
import subprocess
import sys
import time
from collections import defaultdict
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest
import time_machine

import simulated_daemon
from arbowatch import Calendar, Store
from arbowatch.pipeline import load_week
from arbowatch_orchestration import loading
from arbowatch_orchestration.home import prepared_home
from arbowatch_reports.bulletin import Bulletin
from arbowatch_reports.mail import letter
from arbowatch_reports.publishing import editions, notices
from quick_runs import quick, server  # noqa: F401

pytestmark = pytest.mark.slow

CALENDAR = Calendar()
# Chile's clocks change at midnight between Saturday and Sunday, just as a week ends.
ZONE = ZoneInfo("America/Santiago")
WEEKS = CALENDAR.range(date(2025, 7, 20), date(2026, 7, 12))
LABELS = [CALENDAR.label(week) for week in WEEKS]
STAYS, LEAVES, JOINS, OPERATOR = (f"{name}@example.org" for name in ("a", "b", "c", "ops"))
SETTINGS = """
[[watches]]
id = "rio"
country = "brazil"
region = "{region}"
language = "en"
time_zone = "America/Santiago"
models = ["flat"]
recipients = {readers}
[sources.infodengue]
since = 2023-01-01
backoff = 0
[operations]
operators = ["ops@example.org"]
[exports]
formats = []
[mail]
attach_pdf = false
[retention]
working_data_weeks = 8
"""

# The day of publication, counted from the Sunday after the week: mostly Monday to Friday.
USUAL_DAYS = (2, 2, 3, 1, 2, 4, 2, 3, 2, 5)
PUBLISHED_ON_SATURDAY, NEVER_PUBLISHED = "2025-W35", "2025-W43"
STALLED = ("2026-W05", "2026-W06", "2026-W07")
MAIL_OUTAGE, SOURCE_OUTAGE, KILLED = "2025-W47", "2026-W12", "2025-W53"
NEW_READERS, NEW_AREA = "2026-W02", "2026-W16"
LATE = (PUBLISHED_ON_SATURDAY, NEVER_PUBLISHED)
# What the operators must be told. The source's outage ends before the deadline, and is no fault.
FAULTS = {
    PUBLISHED_ON_SATURDAY: ("are late", "Revision 2 was not mailed"),
    NEVER_PUBLISHED: ("are late",),
    MAIL_OUTAGE: ("deferred",),
    KILLED: ("process died", "may or may not have been sent"),
    **dict.fromkeys(STALLED, ("Reports are behind",)),
}
# Drawing takes most of a small watch's time, so the other weeks get their letters alone.
DRAWN = (LABELS[9], LABELS[-1], NEVER_PUBLISHED, KILLED, STALLED[1], NEW_AREA)
# Dagster's logs are slow on disk, and the killed process needs only the table of runs.
NO_LOG_FILES = """
event_log_storage:
  module: dagster._core.storage.event_log
  class: InMemoryEventLogStorage
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


class Site:
    """The installation, and the world around it."""

    def __init__(self, folder, services, server, clock):  # noqa: F811
        self.config, self.services, self.server = folder / "arbowatch.toml", services, server
        self.clock, self.arrivals, self.calls = clock, {}, {}
        self.configure(LABELS[0])
        self.settings = loading.load(self.config)
        self.home = prepared_home(self.settings)
        with (self.home / "dagster.yaml").open("a") as file:
            file.write(NO_LOG_FILES)

    def configure(self, label):
        region = "3300010, 3300020" + (", 3300030" if label >= NEW_AREA else "")
        readers = [STAYS, JOINS if label >= NEW_READERS else LEAVES]
        self.config.write_text(SETTINGS.format(region=region, readers=readers))

    def live_through(self, daemon, number):
        """The seven days after a week, with the daemon ticking each afternoon."""
        week, label, services = WEEKS[number], LABELS[number], self.services
        self.configure(label)
        published = {PUBLISHED_ON_SATURDAY: 6, NEVER_PUBLISHED: None}.get(
            label, USUAL_DAYS[number % len(USUAL_DAYS)]
        )
        for day in range(7):
            if day == published:
                services.last_week = week
                is_stalled = label in STALLED
                services.stalled = services.stalled | {week} if is_stalled else set()
                self.arrivals[label] = week + timedelta(7 + day)
            services.down = {"alertcity"} if label == SOURCE_OUTAGE and day < 4 else set()
            if label == MAIL_OUTAGE and day in (1, 5):
                self.server.stop() if day == 1 else self.server.start()
            today = week + timedelta(7 + day)
            self.clock.move_to(datetime(*today.timetuple()[:3], 16, tzinfo=ZONE).timestamp())
            daemon.tick()

    def killed_run(self, run_config, tags):
        """Execute a run in a process that is killed as its first message is accepted."""
        run = json.dumps([run_config, tags])
        arguments = map(str, (simulated_daemon.__file__, self.config, self.home, time.time(), run))
        with subprocess.Popen([sys.executable, *arguments]) as process:
            self.server.on_message = lambda: (process.kill(), process.wait())
            assert process.wait() != 0
        self.server.on_message = lambda: None


@pytest.fixture
def site(tmp_path, services, server, quick, monkeypatch):  # noqa: F811
    services.first_week, services.last_week = date(2023, 1, 1), WEEKS[0] - timedelta(7)
    monkeypatch.setenv(notices.WEBHOOK, f"{services.url}/webhook")
    monkeypatch.setenv(notices.HEARTBEAT, f"{services.url}/heartbeat")
    render, plain = (
        editions.render,
        Bulletin(html="", pdf=b"", pdf_problem=None, headline="", map_png=None),
    )
    monkeypatch.setattr(
        editions,
        "render",
        lambda week, *a, **k: render(week, *a, **k) if week.label in DRAWN else plain,
    )
    monkeypatch.setattr(letter, "curve_png", lambda *_, **__: b"")
    with time_machine.travel(datetime(2025, 7, 27, 8, tzinfo=ZONE).timestamp()) as clock:
        yield Site(tmp_path, services, server, clock)


def written_on(message):
    return message["Date"].datetime.astimezone(ZONE).date()


def weeks_of(messages):
    return [CALENDAR.label(written_on(message) - timedelta(7)) for message in messages]


def notices_by_week(messages):
    told = defaultdict(str)
    for message in messages:
        text = f"{message['Subject']} {message.get_content()}"
        week = re.search(r"\d{4}-(W\d\d|\d\d-\d\d)", text)[0]
        told[week if "W" in week else CALENDAR.label(date.fromisoformat(week))] += text
    return told


def live_a_year(site, instance):
    daemon = simulated_daemon.SimulatedDaemon(site.config, instance)
    execute, killed = daemon.execute, []

    def observed(job, run_config, tags):
        sunday = tags.get("dagster/partition/week")
        label = sunday and CALENDAR.label(date.fromisoformat(sunday))
        if label == KILLED and not killed:
            killed.append(site.killed_run(run_config, tags))
        elif label in (LABELS[9], LABELS[-1]):
            with cProfile.Profile() as profile:
                execute(job, run_config, tags)
            site.calls[label] = pstats.Stats(profile).total_calls
        else:
            execute(job, run_config, tags)

    daemon.execute = observed
    for number in range(len(WEEKS)):
        site.live_through(daemon, number)


def test_a_year_unattended(site, subtests):
    with dg.DagsterInstance.from_config(str(site.home)) as instance:
        live_a_year(site, instance)
    assert (len(LABELS), "2025-W53" in LABELS) == (52, True)
    received = defaultdict(list)
    for address, message in zip(site.server.addresses, site.server.messages, strict=True):
        received[address].append(message)

    with subtests.test("each reader gets each week once"):
        assert weeks_of(received[STAYS]) == LABELS
        assert weeks_of(received[LEAVES] + received[JOINS]) == LABELS
        assert weeks_of(received[JOINS])[0] == NEW_READERS

    with subtests.test("a bulletin goes on the day of its counts, or at the deadline and says so"):
        for label, message in zip(LABELS, received[STAYS], strict=True):
            week, is_late = CALENDAR.parse(label), label in LATE
            text = " ".join(message.get_body("plain").get_content().split())
            assert ("before the week of this bulletin" in text) == is_late, label
            year, number = CALENDAR.year_and_number(week - timedelta(7 * is_late))
            assert f"Week {number} of {year}" in message["Subject"], label
            friday = week + timedelta(12)
            expected = {SOURCE_OUTAGE: friday - timedelta(1)} | dict.fromkeys(LATE, friday)
            assert written_on(message) == (expected.get(label) or site.arrivals[label]), label

    store = Store(site.settings.data_dir)
    stored = {label: store.weeks("rio").sub(label) for label in LABELS}
    with subtests.test("every publication is a vintage, also the one after the deadline"):
        lacking = [
            label for label in LABELS if not stored[label].read("snapshot", ())["is_vintage"]
        ]
        assert lacking == [NEVER_PUBLISHED]

    with subtests.test("the new area joins in its week"):
        before = LABELS[LABELS.index(NEW_AREA) - 1]
        assert [load_week(store, "rio", w).alerts.height for w in (before, NEW_AREA)] == [2, 3]

    with subtests.test("old working data is pruned"):
        assert [label for label in LABELS if stored[label].has("weather")] == LABELS[-9:]

    with subtests.test("operators hear of each fault, and of nothing in the other weeks"):
        told = notices_by_week(received[OPERATOR])
        for label, words in FAULTS.items():
            assert all(word in told[label] for word in words), (label, told[label])
        assert set(told) == set(FAULTS)
        assert len(site.services.requests["webhook"]) == len(received[OPERATOR])

    with subtests.test("the heartbeat never stops"):
        assert len(site.services.requests["heartbeat"]) == 7 * 52

    # Function calls stand for time, which a busy machine would make a matter of chance.
    with subtests.test("the last week takes no longer than the tenth"):
        assert site.calls[LABELS[-1]] <= 1.1 * site.calls[LABELS[9]]
