"""A local stand-in for DHIS2's Web API, written from the documentation of 2.42 and 2.43."""

import json
import re
from datetime import date, timedelta
from urllib.parse import parse_qs, urlsplit

from epiweeks import Week

from json_server import JsonServer

TOKEN = "d2pat_5xVA12xyUbWNedQxy4ohH77WlxRGVvZZ1151814092"
CASES, DEATHS, PEOPLE = "DengueCases", "DengueDeath", "Population1"
COUNTRY, NORTH, SOUTH = "Country0001", "Province001", "Province002"
DISTRICTS = {"District001": NORTH, "District002": NORTH, "District003": SOUTH}
_VALUE_TYPES = {
    "NUMBER": r"-?\d+(\.\d+)?",
    "INTEGER_POSITIVE": r"[1-9]\d*",
    "UNIT_INTERVAL": r"0(\.\d+)?|1(\.0+)?",
    "BOOLEAN": "true|false",
}


def period_start(period):
    """The first day and the type of a period such as 2024SunW6, 2024W6 or 202402."""
    if match := re.fullmatch(r"(\d{4})(Sun)?W([1-9]\d?)", period):
        week = Week(int(match[1]), int(match[3]), "cdc" if match[2] else "iso")
        return week.startdate(), "WeeklySunday" if match[2] else "Weekly"
    return date(int(period[:4]), int(period[4:]), 1), "Monthly"


def error(status, message, code=None):
    body = {"httpStatusCode": status, "status": "ERROR", "message": message}
    return status, body | ({"errorCode": code} if code else {})


class Dhis2(JsonServer):
    """Attributes are its state: `values` feed analytics, and `stored` holds what was imported."""

    def __init__(self, version="2.42"):
        super().__init__()
        self.version, self.calendar, self.period_type = version, "iso8601", "WeeklySunday"
        self.analytics_ran = date.today()
        self.row_limit, self.page_limit, self.may_write = 100_000, 2, True
        self.values, self.stored, self.elements, self.data_sets = {}, {}, {}, {}
        self.faults = []
        self.units = [{"id": COUNTRY, "name": "Laos", "code": "LA", "level": 1}]
        for level, parents in ((2, {NORTH: COUNTRY, SOUTH: COUNTRY}), (3, DISTRICTS)):
            self.units += [
                {"id": uid, "name": f"{uid[:8]} {uid[-1]}", "code": f"{level}0{uid[-1]}"}
                | {"level": level, "parent": {"id": parent}}
                for uid, parent in parents.items()
            ]
        ring = [[102, 18], [103, 18], [103, 19], [102, 19], [102, 18]]
        self.shapes = {
            "District001": {"type": "Polygon", "coordinates": [ring]},
            "District002": {"type": "Point", "coordinates": [104.5, 17.5]},
        }

    def answer(self, method, target, headers, body):
        url = urlsplit(target)
        query = parse_qs(url.query)
        if headers.get("Authorization") != f"ApiToken {TOKEN}":
            return error(401, f"Invalid token {headers.get('Authorization', '').split()[-1]}")
        if self.faults and url.path.endswith(self.faults[0][0]):
            return self.faults.pop(0)[1]
        if method == "POST" and not self.may_write:
            return error(403, "The token does not allow POST")
        match url.path.removeprefix("/api/").split("/"):
            case ["system", "info"]:
                ran = f"{self.analytics_ran or '1970-01-01'}T03:00:00.000"
                info = {"version": self.version, "calendar": self.calendar}
                return 200, info | {"lastAnalyticsTableSuccess": ran}
            case ["organisationUnits"]:
                return self._units(query)
            case ["organisationUnits.geojson"]:
                return self._geojson(query)
            case ["dataElements", uid] if uid == CASES:
                return 200, {"dataSetElements": [{"dataSet": {"periodType": self.period_type}}]}
            case ["analytics"]:
                return self._analytics(query)
            case ["dataValueSets"] if method == "POST":
                return self._import(json.loads(body), query["dryRun"] == ["true"])
        return error(404, "Not found")

    def import_metadata(self, metadata):
        """What an administrator's import of a metadata file does."""
        for item in (*metadata["dataElements"], *metadata["dataSets"]):
            assert re.fullmatch("[A-Za-z][A-Za-z0-9]{10}", item["id"])
            assert max(len(item["shortName"]), len(item["code"])) <= 50
        self.elements |= {element["id"]: element for element in metadata["dataElements"]}
        self.data_sets |= {data_set["id"]: data_set for data_set in metadata["dataSets"]}

    def _under(self, uid, roots):
        unit = next(unit for unit in self.units if unit["id"] == uid)
        return uid in roots or ("parent" in unit and self._under(unit["parent"]["id"], roots))

    def _units(self, query):
        units = [unit for unit in self.units if [str(unit["level"])] == query["level"]]
        size = min(int(query.get("pageSize", [50])[0]), self.page_limit)
        pages = max(1, -(-len(units) // size))
        page = min(int(query.get("page", [1])[0]), pages)
        pager = {"page": page, "pageCount": pages, "total": len(units), "pageSize": size}
        return 200, {"pager": pager, "organisationUnits": units[(page - 1) * size : page * size]}

    def _geojson(self, query):
        features = [
            {"type": "Feature", "id": uid, "geometry": shape, "properties": {"level": "3"}}
            for uid, shape in self.shapes.items()
            if query["level"] == ["3"] and self._under(uid, query["parent"])
        ]
        return 200, {"type": "FeatureCollection", "features": features}

    def _analytics(self, query):
        asked = {d[:2]: d[3:].split(";") for d in query["dimension"]}
        if self.analytics_ran is None:
            return error(409, "Analytics tables do not exist", "E7144")
        if not set(asked["dx"]) & {CASES, DEATHS, PEOPLE}:
            return error(409, "Dimension is present in query without any valid options", "E7124")
        rows = [
            [item, period, unit, f"{value:.1f}"]
            for (item, entered, unit), value in self.values.items()
            for period in {entered, entered[:4]} & set(asked["pe"])
            # Stored zeros of a summed element are left out too.
            if value and item in asked["dx"] and self._under(unit, asked["ou"][1:])
        ]
        if len(rows) > self.row_limit:
            return error(409, "Query result set exceeded max limit", "E7128")
        headers = [{"name": name} for name in ("dx", "pe", "ou", "value")]
        return 200, {"headers": headers, "rows": rows, "height": len(rows)}

    def _import(self, body, dry_run):
        is_new = self.version >= "2.43"
        elements = {e[_key(body, "dataElement")]: e for e in self.elements.values()}
        units = {unit[_key(body, "orgUnit")]: unit for unit in self.units}
        accepted, conflicts = {}, []
        for index, value in enumerate(body["dataValues"]):
            element, unit = elements.get(value["dataElement"]), units.get(value["orgUnit"])
            if is_new and not (element and unit):
                return error(400, "Not found or not accessible", "E8107" if element else "E8103")
            if codes := self._conflict(body, value, element, unit):
                conflict = {"errorCode": codes[is_new], "value": "Refused", "indexes": [index]}
                conflicts.append(conflict)
            else:
                accepted[element["code"], value["period"], unit["id"]] = value["value"]
        if is_new and (whole := [c for c in conflicts if c["errorCode"] != "E8122"]):
            return _summary("ERROR", {}, whole[:1])
        new = sum(key not in self.stored for key in accepted)
        same = sum(self.stored.get(key) == value for key, value in accepted.items())
        counts = {"updated": len(accepted), "ignored": len(conflicts)}
        if not is_new:
            counts = {"imported": new, "updated": len(accepted) - new - same}
            counts["ignored"] = same + len(conflicts)
        if not dry_run:
            self.stored |= accepted
        return _summary("WARNING" if conflicts else "SUCCESS", counts, conflicts)

    def _conflict(self, body, value, element, unit):
        """The error codes of 2.42 and of 2.43 for a value, or None."""
        if not (element and unit):
            return ("E7612" if element else "E7610", None)
        sets = [
            data_set
            for uid, data_set in self.data_sets.items()
            if body.get("dataSet", uid) == uid
            and element["id"] in [use["dataElement"]["id"] for use in data_set["dataSetElements"]]
        ]
        start, kind = period_start(value["period"])
        if self.version >= "2.43":
            if len(sets) != 1:
                return None, "E8002" if sets else "E8003"
            if kind != sets[0]["periodType"]:
                return None, "E8021"
            if not any(u.items() <= unit.items() for u in sets[0]["organisationUnits"]):
                return None, "E8022"
        days = 31 if kind == "Monthly" else 7
        opened = max((data_set["openFuturePeriods"] for data_set in sets), default=0)
        if start > date.today() + timedelta(days * (opened - 1)):
            return "E7641", "E8030"
        if not re.fullmatch(_VALUE_TYPES[element["valueType"]], value["value"]):
            return "E7619", "E8122"
        return None


def _key(body, kind):
    return "code" if body.get(f"{kind}IdScheme", "UID").upper() == "CODE" else "id"


def _summary(status, counts, conflicts):
    counts = dict.fromkeys(("imported", "updated", "ignored", "deleted"), 0) | counts
    response = {"status": status, "importCount": counts, "conflicts": conflicts}
    code = 200 if status == "SUCCESS" else 409
    return code, {"httpStatusCode": code, "status": status, "response": response}
