"""The assets that tell people: bulletin, mail, site, exports and the national edition."""

import base64
from pathlib import Path
from typing import Any
from urllib.parse import quote

import dagster as dg
from pydantic import Field

from arbowatch.settings import Settings
from arbowatch_orchestration.defs.assets.inputs import WEEKLY
from arbowatch_orchestration.defs.resources import WeekResource
from arbowatch_reports.publishing import approval, folders, sending
from arbowatch_reports.publishing.national import publish_national
from arbowatch_reports.publishing.site import publish_site

_BACKFILL_TAG = "dagster/backfill"


class MailConfig(dg.Config):
    """What may be changed in the Launchpad."""

    send: sending.When = Field(
        default="if_newest", description="Whether a past week is mailed too."
    )
    send_revision: bool = Field(
        default=False, description="Mail a corrected bulletin, marked as such."
    )
    approve: bool = Field(
        default=False, description="Release a bulletin that is held for approval."
    )
    revision: int | None = Field(
        default=None, description="The revision that is approved; by default the one first put up."
    )


def output_assets(partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """Mail, exports and the national edition need only the bulletin, so none holds back another."""
    shared: dict[str, Any] = {"group_name": "outputs", "partitions_def": partitions}
    after = {"deps": ["bulletin"], **shared}
    delivered = dg.AssetCheckSpec(
        "delivered", asset="mail", description="No message was refused, deferred or left in doubt."
    )
    return [
        dg.asset(bulletin, deps=["alerts"], freshness_policy=WEEKLY, **shared),
        # Mail goes first, so that readers do not wait for the exports.
        dg.asset(mail, check_specs=[delivered], op_tags={"dagster/priority": "1"}, **after),
        # The mail step is the one that records an approval.
        dg.asset(site, deps=["mail"], op_tags={"dagster/priority": "1"}, **shared),
        dg.asset(exports, **after),
        dg.asset(national, op_tags={"dagster/priority": "-1"}, **after),
    ]


def bulletin(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """The bulletin as HTML and PDF, with the week's tables as CSV."""
    with week.step(context, "bulletin") as run:
        edition = run.edition
        folder = folders.publish(run.setup, edition)
    for problem in edition.problems:
        week.warn(context, problem)
    week.cli.say(edition.main.headline)
    metadata = {
        "headline": edition.main.headline,
        "revision": edition.revision,
        **_links(week.settings, folder),
    }
    if edition.main.map_png:
        picture = base64.b64encode(edition.main.map_png).decode()
        metadata["map"] = dg.MetadataValue.md(f"![Map](data:image/png;base64,{picture})")
    return dg.MaterializeResult(metadata=metadata)


def exports(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """Files for other systems: Excel, GeoJSON, hubverse, Mosqlimate, DHIS2 and CAP."""
    with week.step(context, "exports") as run:
        exported = folders.export(run.setup, run.edition)
    for name, reason in exported.skipped.items():
        week.warn(context, f"No {name} export: {reason}")
    return dg.MaterializeResult(
        metadata={"files": len(exported.paths), "skipped": exported.skipped}
    )


def mail(
    context: dg.AssetExecutionContext, week: WeekResource, config: MailConfig
) -> dg.MaterializeResult:
    """The bulletin, once to each reader. Backfills and past weeks send nothing."""
    options = sending.SendOptions(**config.model_dump())
    if _BACKFILL_TAG in context.run.tags and not (options.approve or options.send_revision):
        options = sending.SendOptions(send="never")
    with week.step(context, "mail") as run:
        is_approval = run.setup.watch.hold_for_approval and options.approve
        if is_approval and not run.has_read_inputs:
            approval.require_same_counts(run.setup, run.week_store)
        mailing = sending.mail_week(run.setup, run.week_store, run.edition, options)
    report = mailing.report
    lines = report.lines() or [f"No mail: {mailing.reason}."]
    for line in lines if run.setup.watch.recipients else ():
        context.log.info(line)
        week.cli.say(line)
    week.cli.undelivered = 0 < len(report.problems) == len(report.deliveries)
    return dg.MaterializeResult(
        metadata={"sent": len(report.addresses("sent")), "deliveries": "\n".join(lines)},
        check_results=[dg.AssetCheckResult(passed=not report.problems)],
    )


def site(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """A page for each area and region, and the front page. Past weeks and drafts change neither."""
    with week.step(context, "site") as run:
        update = publish_site(run.setup, run.week_store, run.edition)
    address = dg.MetadataValue.url(f"{week.settings.operations.bulletin_url.rstrip('/')}/")
    outcome = {"unchanged": update.reason} if update.reason else {"pages": update.pages}
    return dg.MaterializeResult(metadata={"front page": address, **outcome})


def national(context: dg.AssetExecutionContext, week: WeekResource) -> dg.MaterializeResult:
    """One summary of a country's watches, made again as each of them finishes."""
    with week.step(context, "national") as run:
        folder = publish_national(run.setup, run.week_store, run.edition.look)
    if folder is None:
        return dg.MaterializeResult(metadata={"status": "needs two watches of one country"})
    week.cli.say(f"National edition: {folder / 'bulletin.html'}")
    return dg.MaterializeResult(metadata=_links(week.settings, folder))


def _links(settings: Settings, folder: Path) -> dict[str, Any]:
    base = settings.operations.bulletin_url.rstrip("/")
    place = quote(folder.relative_to(settings.out).as_posix())
    pages = {"bulletin": "bulletin.html", "pdf": "bulletin.pdf"}
    links = {
        name: dg.MetadataValue.url(f"{base}/{place}/{file}")
        for name, file in pages.items()
        if (folder / file).is_file()
    }
    return {**links, "folder": dg.MetadataValue.path(folder)}
