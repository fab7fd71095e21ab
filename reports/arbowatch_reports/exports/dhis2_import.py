"""Posts a data value set to DHIS2, and reads the import summary of versions 2.42 and 2.43."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

from arbowatch.fetching import Fetcher, Reply

Status = Literal["stored", "partial", "refused"]

_METADATA = "Import the file of `arbowatch dhis2-metadata` in DHIS2."
_FUTURE = "Raise the data set's open future periods above the forecast horizon."
_UNITS = "Check exports.dhis2.org_unit_column, or that area ids are the units' codes."
_CAPTURE = "Give the token's user these organisation units for data capture."
_REMEDIES = {
    "E7610": _METADATA,
    "E8103": _METADATA,
    "E8003": _METADATA,
    "E7600": _METADATA,
    "E7612": _UNITS,
    "E8107": _UNITS,
    "E7641": _FUTURE,
    "E8030": _FUTURE,
    "E7617": _CAPTURE,
    "E8011": _CAPTURE,
    "E8002": "Name the data set in exports.dhis2.data_set.",
    "E8021": "The data set's period type must be that of the watch.",
    "E8022": "Assign the data set to these units, as `arbowatch dhis2-metadata` does.",
    "E7619": "Check the data elements' value types.",
    "E8122": "Check the data elements' value types.",
}


@dataclass(frozen=True)
class ImportSummary:
    """What DHIS2 did with a data value set.

    Attributes:
        stored: The values that it added or changed. Version 2.42 leaves out unchanged ones.
        problem: Its reasons and the remedy, unless `status` is ``stored``.
    """

    status: Status
    sent: int
    stored: int = 0
    problem: str = ""


def post(client: Fetcher, url: str, body: dict[str, Any], *, dry_run: bool) -> ImportSummary:
    """Import `body`. Sending it again changes nothing, so a failed connection is retried."""
    query = {"importStrategy": "CREATE_AND_UPDATE", "dryRun": str(dry_run).lower()}
    reply = client.send("POST", f"{url}/api/dataValueSets", body, query, retry=True)
    return read_summary(reply, len(body["dataValues"]))


def read_summary(reply: Reply, sent: int) -> ImportSummary:
    """Go by the summary's status and conflicts, and never by the HTTP status or `ignored`.

    HTTP 409 is also the answer when only some values were dropped. Version 2.42 counts unchanged
    values as ignored, and 2.43 counts nothing as ignored when it refuses a whole group.
    """
    content = reply.content if isinstance(reply.content, dict) else {}
    summary = content["response"] if isinstance(content.get("response"), dict) else content
    counts = summary.get("importCount")
    if not isinstance(counts, dict):
        remedy = _REMEDIES.get(str(content.get("errorCode")), "")
        cause = reply.summary if reply.status != 200 else "the reply is no import summary"
        return ImportSummary("refused", sent, problem=f"{cause.rstrip('.')}. {remedy}".strip())
    stored = sum(int(counts.get(name) or 0) for name in ("imported", "updated"))
    conflicts = summary.get("conflicts") or []
    handled = stored + sum(int(counts.get(name) or 0) for name in ("ignored", "deleted"))
    if summary.get("status") == "SUCCESS" and not conflicts and handled >= sent:
        return ImportSummary("stored", sent, stored)
    # Under WARNING the other values are in DHIS2, even if none of them changed.
    is_partial = stored > 0 or (summary.get("status") == "WARNING" and _rows(conflicts) < sent)
    problem = _explain(conflicts) or str(summary.get("description") or "it gave no reason")
    return ImportSummary("partial" if is_partial else "refused", sent, stored, problem)


def _rows(conflicts: list[dict[str, Any]]) -> int:
    return sum(len(conflict.get("indexes") or [0]) for conflict in conflicts)


def _explain(conflicts: list[dict[str, Any]]) -> str:
    """One example of each kind of conflict, with its remedy."""
    codes = Counter(str(conflict.get("errorCode") or "") for conflict in conflicts)
    examples = {str(c.get("errorCode") or ""): str(c.get("value")) for c in reversed(conflicts)}
    lines = [
        f"{code} ({number}×): {examples[code][:200].rstrip('.')}. {_REMEDIES.get(code, '')}"
        for code, number in codes.most_common(5)
    ]
    return " ".join(" ".join(lines).split())
