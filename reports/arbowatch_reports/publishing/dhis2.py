"""Uploads a week's values to DHIS2 once, and prepares and checks the instance for them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch import InputError, Snapshot, SourceError
from arbowatch.configuration import Setup
from arbowatch.fetching import Fetcher, HttpOptions, dhis2_base, dhis2_client
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.settings.exports import Dhis2Settings
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import SNAPSHOT, WeekStore
from arbowatch_reports.exports import dhis2, dhis2_import, dhis2_metadata
from arbowatch_reports.exports.common import Job, Unsuited
from arbowatch_reports.exports.dhis2_import import ImportSummary
from arbowatch_reports.publishing import notices
from arbowatch_reports.publishing.editions import Edition
from arbowatch_reports.publishing.sending import RELEASED

_UPLOADED = "dhis2"
_UPLOAD_TOKEN = "ARBOWATCH_DHIS2_UPLOAD_TOKEN"
_TIMEOUT_SECONDS = 300
# They go in separate requests, because 2.43 refuses a whole request for one period that is closed.
_SITUATION, _FORECASTS = "levels and warnings", "forecasts"


@dataclass(frozen=True)
class Upload:
    """What one run sent, or the `reason` why it sent nothing."""

    summaries: dict[str, ImportSummary]
    reason: str = ""

    @property
    def problems(self) -> list[str]:
        """A line for each group of values that is not wholly in DHIS2."""
        words = {"partial": "stored only some of", "refused": "did not take"}
        return [
            f"DHIS2 {words[summary.status]} the {group}: {summary.problem}"
            for group, summary in self.summaries.items()
            if summary.status != "stored"
        ]

    def lines(self) -> list[str]:
        """The outcome, for a terminal or a log."""
        stored = [f"DHIS2 has the {g}." for g, s in self.summaries.items() if s.status == "stored"]
        return [*stored, *self.problems] or [f"Nothing was sent to DHIS2: {self.reason}."]


def upload_week(setup: Setup, week_store: WeekStore, edition: Edition) -> Upload:
    """Send the edition that the mail step released. A group that DHIS2 stored is not sent again."""
    bundles, settings = week_store.bundle_dir, setup.settings.exports
    released = bundles.read(RELEASED) if bundles.has(RELEASED) else {}
    if released.get("revision") != edition.revision:
        return Upload({}, "this revision is held for approval, or is of a past week")
    done = bundles.read(_UPLOADED) if bundles.has(_UPLOADED) else {"groups": []}
    if done["groups"] and done["revision"] != edition.revision:
        if not released["is_revision"]:
            return Upload({}, "an earlier revision was sent; launch send_revision to replace it")
        done = {"groups": []}
    week = edition.week
    job = Job(
        week=week,
        settings=settings,
        language=setup.language,
        revision=edition.revision,
        earlier=setup.settings.out,
        look=None,
    )
    groups = _groups(dhis2.week_values(job))
    if _has_later_upload(week_store):
        # They would overwrite the newer forecasts for the same periods.
        groups.pop(_FORECASTS, None)
    pending = {name: values for name, values in groups.items() if name not in done["groups"]}
    if not pending:
        return Upload({}, "it has this week's values already")
    upload = Upload(_post(pending, week.data, settings.dhis2, dry_run=False))
    stored = [name for name, summary in upload.summaries.items() if summary.status == "stored"]
    bundles.write(_UPLOADED, {"revision": edition.revision, "groups": [*done["groups"], *stored]})
    if lines := upload.problems:
        subject = f"{week_store.watch} {week_store.label} is not wholly in DHIS2"
        remedy = "When that is mended, materialise the dhis2 asset for this week again."
        notices.notify_operators(setup.settings, subject, [*lines, remedy])
    return upload


def dry_run(setup: Setup) -> str:
    """Have DHIS2 check, without storing it, a value of each element for each area and period."""
    data = _latest_data(setup)
    # A week is sent once its period has ended, however old the counts in hand are.
    now = data.calendar.shift(setup.today(), -1)
    last = data.calendar.shift(now, setup.horizon(data.calendar))
    rows = [
        (name, last if name.startswith("forecast") else now, "true" if name == "warning" else "1")
        for name in dhis2_metadata.VALUES
    ]
    values = pl.DataFrame(rows, ["variable", "period_start", "value"], orient="row")
    values = data.areas.select("area", comment=pl.lit("")).join(values, how="cross")
    groups = _groups(values)
    upload = Upload(_post(groups, data, setup.settings.exports.dhis2, dry_run=True))
    if upload.problems:
        raise SourceError(f"in a dry run, {' '.join(upload.problems)}")
    return f"a dry run of {sum(s.sent for s in upload.summaries.values()):,} values passed"


def metadata(setups: Sequence[Setup]) -> dict[str, Any]:
    """One file for all watches: those of one disease and period type share a data set."""
    elements: dict[str, Any] = {}
    data_sets: dict[str, Any] = {}
    for setup in setups:
        data = _latest_data(setup)
        try:
            units, scheme = dhis2.org_units(data, setup.settings.exports.dhis2)
        except Unsuited as reason:
            raise _unit_error(reason) from None
        references = [{"id" if scheme == "UID" else "code": unit} for unit in units["unit"]]
        horizon = setup.horizon(data.calendar)
        new = dhis2_metadata.data_set(data.disease, data.calendar, horizon, references)
        known = data_sets.setdefault(new["id"], new)
        known["openFuturePeriods"] = max(known["openFuturePeriods"], new["openFuturePeriods"])
        both = (*known["organisationUnits"], *references)
        known["organisationUnits"] = list({str(unit): unit for unit in both}.values())
        elements |= {e["id"]: e for e in dhis2_metadata.data_elements(data.disease)}
    return {"dataElements": list(elements.values()), "dataSets": list(data_sets.values())}


def _groups(values: pl.DataFrame) -> dict[str, pl.DataFrame]:
    is_forecast = pl.col("variable").str.starts_with("forecast")
    groups = {_SITUATION: values.filter(~is_forecast), _FORECASTS: values.filter(is_forecast)}
    return {name: group for name, group in groups.items() if group.height}


def _post(
    groups: dict[str, pl.DataFrame], data: Snapshot, settings: Dhis2Settings, *, dry_run: bool
) -> dict[str, ImportSummary]:
    own = dhis2_metadata.data_set_uid(data.disease, data.calendar)
    data_set = settings.data_set or (None if settings.data_elements else own)
    url, summaries = dhis2_base(settings.url or ""), {}
    with _client(url) as client:
        for name, values in groups.items():
            try:
                body = dhis2.value_set(values, data, settings, data_set)
            except Unsuited as reason:
                raise _unit_error(reason) from None
            if not body["dataValues"]:
                summaries[name] = ImportSummary("stored", 0)
                continue
            try:
                summaries[name] = dhis2_import.post(client, url, body, dry_run=dry_run)
            except SourceError as error:
                summaries[name] = ImportSummary("refused", len(body["dataValues"]), 0, str(error))
    return summaries


def _client(url: str) -> Fetcher:
    options = HttpOptions(url=url, timeout=_TIMEOUT_SECONDS, attempts=3)
    if os.environ.get(_UPLOAD_TOKEN):
        return dhis2_client(options, _UPLOAD_TOKEN)
    return dhis2_client(options)


def _unit_error(reason: Unsuited) -> InputError:
    remedy = "Name the areas table's column of DHIS2's UIDs."
    return InputError(str(reason), place="exports.dhis2.org_unit_column", remedy=remedy)


def _has_later_upload(week_store: WeekStore) -> bool:
    weeks = week_store.store.weeks(week_store.watch)
    later = (weeks.sub(label) for label in weeks.subs() if label > week_store.label)
    return any(w.has(_UPLOADED) and _FORECASTS in w.read(_UPLOADED)["groups"] for w in later)


def _latest_data(setup: Setup) -> Snapshot:
    """The newest stored snapshot, or else the watch's counts read afresh."""
    store = Store(setup.settings.data_dir)
    weeks = store.weeks(setup.watch.id)
    for label in reversed(weeks.subs()):
        if weeks.sub(label).has(SNAPSHOT):
            week_store = WeekStore(store, setup.watch.id, label)
            return week_store.snapshot(week_store.about()["stamp"], setup.country)
    watch = setup.watch.model_copy(update={"covariate_sources": ()})
    loader = InputLoader(Setup(setup.settings, watch, setup.given))
    return loader.snapshot(loader.counts(), None)
