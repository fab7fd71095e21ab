"""Alerts in the Common Alerting Protocol 1.2: one message for red, orange and warned areas each."""

import re
import xml.etree.ElementTree as ET
from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl
import shapely

from arbowatch.files import slug
from arbowatch.settings import BulletinSettings
from arbowatch_reports.bulletin import summarise
from arbowatch_reports.common.i18n import Translator, capitalised, plain, translator
from arbowatch_reports.exports.common import Files, Job
from arbowatch_reports.exports.shapes import shapes

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"

_KINDS = {
    "red": (pl.col("level") == "red", ("Execute", "Immediate", "Severe", "Observed")),
    "orange": (pl.col("level") == "orange", ("Prepare", "Expected", "Moderate", "Observed")),
    "warning": (
        pl.col("warning") & (pl.col("level") != "red"),
        ("Prepare", "Future", "Severe", "Possible"),
    ),
}
# About 200 m. Receivers ask for small polygons, and the geocode is the exact reference.
_TOLERANCE_DEGREES = 0.002
# A week's bulletin comes out in the week after it, and stands until the next is overdue.
_VALID_FOR = timedelta(weeks=3)
_IDENTIFIER = re.compile(r"arbowatch\.([^.]+)\.([^.]+)\..+")
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def cap(job: Job) -> Files:
    """``cap/red.xml`` and so on. Each updates or cancels the same file in `job.earlier`."""
    alerts = job.week.alerts.with_row_index("row")
    outlines = shapes(job.week)
    actions = summarise(job.week, job.language, job.look or BulletinSettings()).actions
    instructions = {action.level: action.text for action in actions}
    files: Files = {}
    for kind, (member, _) in _KINDS.items():
        name, areas = f"cap/{kind}.xml", alerts.filter(member)
        identifier = f"arbowatch.{slug(job.week.watch)}.{job.week.label}.{kind}.r{job.revision}"
        references = _references(job.earlier / name, identifier)
        if areas.is_empty() and not references:
            continue
        action = "Cancel" if areas.is_empty() else "Update" if references else "Alert"
        alert = _alert(job, identifier, action, references)
        if areas.height:
            instruction = instructions.get(kind)
            info = _info(alert, job, kind, areas, instruction)
            simple = shapely.simplify(outlines[areas["row"].to_numpy()], _TOLERANCE_DEGREES)
            for code, title, outline in zip(areas["area"], areas["name"], simple, strict=True):
                _area(info, code, title, outline)
        ET.indent(alert)
        files[name] = ET.tostring(alert, encoding="UTF-8", xml_declaration=True) + b"\n"
    return files


def _add(parent: ET.Element, **children: object) -> ET.Element:
    for tag, text in children.items():
        if text:
            ET.SubElement(parent, tag).text = _NOT_XML.sub("", plain(text))
    return parent


def _references(path: Path, identifier: str) -> str:
    """The messages that the file of an earlier revision or week stands for."""
    try:
        earlier = ET.parse(path).getroot()
    except (OSError, ET.ParseError):
        return ""
    sender, own, sent, action, chain = (
        earlier.findtext(f"{{{NAMESPACE}}}{tag}", "")
        for tag in ("sender", "identifier", "sent", "msgType", "references")
    )
    if own == identifier:
        return chain
    then, now = (_IDENTIFIER.fullmatch(name) for name in (own, identifier))
    if action == "Cancel" or not then or not now or then[1] != now[1] or then[2] > now[2]:
        return ""
    # Those that a past week's message replaced have expired by now.
    return f"{chain if then[2] == now[2] else ''} {sender},{own},{sent}".strip()


def _sent(job: Job) -> datetime:
    zone = ZoneInfo(job.week.data.country.time_zone)
    return job.week.extracted.astimezone(zone).replace(microsecond=0)


def _stamp(moment: datetime) -> str:
    # CAP writes UTC as -00:00.
    return moment.isoformat().replace("+00:00", "-00:00")


def _alert(job: Job, identifier: str, action: str, references: str) -> ET.Element:
    settings = job.settings.cap
    return _add(
        ET.Element("alert", xmlns=NAMESPACE),
        identifier=identifier,
        sender=settings.sender,
        sent=_stamp(_sent(job)),
        status="Exercise" if job.week.data.country.simulated else "Actual",
        msgType=action,
        scope="Restricted" if settings.restriction else "Public",
        restriction=settings.restriction,
        note=_simulated(job, translator(job.language)),
        references=references,
    )


def _simulated(job: Job, t: Translator) -> str:
    simulated = job.week.data.country.simulated
    return t("Simulated data: not for public health decisions") if simulated else ""


def _info(
    alert: ET.Element, job: Job, kind: str, areas: pl.DataFrame, instruction: str | None
) -> ET.Element:
    week, data, t = job.week, job.week.data, translator(job.language)
    response, urgency, severity, certainty = _KINDS[kind][1]
    if kind == "warning" and (areas["p_exceed"] > 0.5).all():
        certainty = "Likely"
    opening = data.calendar.with_step("week").parse(week.label)
    expires = datetime.combine(opening + _VALID_FOR, time(), _sent(job).tzinfo)
    meaning = {
        "red": t("epidemic level"),
        "orange": t("sustained transmission"),
        "warning": t("cases may soon pass the epidemic threshold"),
    }[kind]
    event = f"{capitalised(t.disease(data.disease))}: {meaning}"
    ranked = areas.sort("population", "area", descending=[True, False], nulls_last=True)
    names = t.names([plain(name) for name in ranked["name"].fill_null(ranked["area"])], most=10)
    when = t.period(data.calendar, data.as_of)
    return _add(
        ET.SubElement(alert, "info"),
        language=str(t.locale).replace("_", "-"),
        category="Health",
        event=event,
        responseType=response,
        urgency="Past" if expires < _sent(job) else urgency,
        severity=severity,
        certainty=certainty,
        expires=_stamp(expires),
        senderName=job.settings.cap.sender_name,
        headline=f"{event} · {plain(week.title)}"[:160],
        description=f"{event} ({when}): {names}. {_simulated(job, t)}",
        instruction=instruction,
        web=job.settings.cap.web,
    )


def _area(info: ET.Element, code: str, name: str | None, shape: shapely.Geometry | None) -> None:
    area = _add(ET.SubElement(info, "area"), areaDesc=plain(name or "") or plain(code) or "?")
    for part in shapely.get_parts(shape):
        if isinstance(part, shapely.Polygon):
            # CAP puts latitude first, and has no holes.
            ring = shapely.get_coordinates(part.exterior).tolist()
            ET.SubElement(area, "polygon").text = " ".join(f"{y:.4f},{x:.4f}" for x, y in ring)
        elif isinstance(part, shapely.Point):
            _add(area, circle=f"{part.y:.4f},{part.x:.4f} 0")
    _add(ET.SubElement(area, "geocode"), valueName="area", value=code)
