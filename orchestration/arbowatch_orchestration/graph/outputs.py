"""The assets that tell people: bulletin, exports, mail and the national edition."""

import base64
from pathlib import Path
from typing import Any
from urllib.parse import quote

import dagster as dg
from pydantic import Field

from arbowatch.settings import Settings
from arbowatch_orchestration.graph.desk import Case, Desk
from arbowatch_orchestration.graph.inputs import WEEKLY
from arbowatch_reports.mail import Report
from arbowatch_reports.publishing import folders, sending
from arbowatch_reports.publishing.national import publish_national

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


def output_assets(partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """The last three depend on the bulletin alone, so a fault in one holds back no other."""
    shared: dict[str, Any] = {"group_name": "outputs", "partitions_def": partitions}
    after = {"deps": ["bulletin"], **shared}
    delivered = dg.AssetCheckSpec(
        "delivered", asset="mail", description="No message was refused, deferred or left in doubt."
    )
    return [
        dg.asset(bulletin, deps=["alerts"], freshness_policy=WEEKLY, **shared),
        # Mail goes first, so that readers do not wait for the exports.
        dg.asset(mail, check_specs=[delivered], op_tags={"dagster/priority": "1"}, **after),
        dg.asset(exports, **after),
        dg.asset(national, op_tags={"dagster/priority": "-1"}, **after),
    ]


def bulletin(
    context: dg.AssetExecutionContext, desk: dg.ResourceParam[Desk]
) -> dg.MaterializeResult:
    """The bulletin as HTML and PDF, with the week's tables as CSV."""
    with desk.at(context, "bulletin") as case:
        edition = case.edition
        folder = folders.publish(case.setup, edition)
    for problem in edition.problems:
        desk.warn(context, problem)
    desk.caller.say(edition.main.headline)
    metadata = {
        "headline": edition.main.headline,
        "revision": edition.revision,
        **_links(desk.settings, folder),
    }
    if edition.main.map_png:
        picture = base64.b64encode(edition.main.map_png).decode()
        metadata["map"] = dg.MetadataValue.md(f"![Map](data:image/png;base64,{picture})")
    return dg.MaterializeResult(metadata=metadata)


def exports(
    context: dg.AssetExecutionContext, desk: dg.ResourceParam[Desk]
) -> dg.MaterializeResult:
    """Files for other systems: Excel, GeoJSON, hubverse, Mosqlimate, DHIS2 and CAP."""
    with desk.at(context, "exports") as case:
        exported = folders.export(case.setup, case.edition)
    for name, reason in exported.skipped.items():
        desk.warn(context, f"No {name} export: {reason}")
    return dg.MaterializeResult(
        metadata={"files": len(exported.paths), "skipped": exported.skipped}
    )


def mail(
    context: dg.AssetExecutionContext, desk: dg.ResourceParam[Desk], config: MailConfig
) -> dg.MaterializeResult:
    """The bulletin, once to each reader. Backfills and past weeks send nothing."""
    orders = sending.Orders(**config.model_dump())
    if _BACKFILL_TAG in context.run.tags and not (orders.approve or orders.send_revision):
        orders = sending.Orders(send="never")
    with desk.at(context, "mail") as case:
        reason, report = sending.why_not(case.setup, case.week_store, orders), Report()
        if reason is None:
            report = sending.send(case.setup, case.week_store, case.edition, orders)
        if orders.send != "never":
            sending.mark_settled(case.week_store, case.edition)
            subject = f"{case.week_store.watch} {case.week_store.label} needs attention"
            sending.tell_operators(desk.settings, subject, _troubles(case, report, orders))
    lines = report.lines() or [f"No mail: {reason}."]
    for line in lines if case.setup.watch.recipients else ():
        context.log.info(line)
        desk.caller.say(line)
    desk.caller.undelivered = 0 < len(report.problems) == len(report.deliveries)
    return dg.MaterializeResult(
        metadata={"sent": len(report.addresses("sent")), "deliveries": "\n".join(lines)},
        check_results=[dg.AssetCheckResult(passed=not report.problems)],
    )


def national(
    context: dg.AssetExecutionContext, desk: dg.ResourceParam[Desk]
) -> dg.MaterializeResult:
    """One summary of a country's watches, made again as each of them finishes."""
    with desk.at(context, "national") as case:
        folder = publish_national(case.setup, case.week_store, case.edition.look)
    if folder is None:
        return dg.MaterializeResult(metadata={"status": "needs two watches of one country"})
    desk.caller.say(f"National edition: {folder / 'bulletin.html'}")
    return dg.MaterializeResult(metadata=_links(desk.settings, folder))


def _troubles(case: Case, report: Report, orders: sending.Orders) -> list[str]:
    """What an operator must hear of though the run succeeded."""
    edition = case.edition
    week = edition.week
    failed = [run for run in week.runs.values() if run.status == "failed"]
    lines = [*edition.problems, *(f"Model {r.model}: {r.reason}" for r in failed)]
    lines += map(str, report.problems)
    if week.fallback:
        lines += map(str, week.data.notes)
    if case.setup.watch.hold_for_approval and not orders.approve:
        lines.append("The bulletin waits for approval: launch approve_and_send for this week.")
    if not orders.send_revision and any(
        delivery.status == "already_sent" and delivery.detail for delivery in report.deliveries
    ):
        lines.append(
            f"Revision {edition.revision} was not mailed. To mail it, launch send_revision."
        )
    return lines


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
