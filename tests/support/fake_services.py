"""Local stand-ins for the live services, faults included. All their data is simulated.

    with FakeServices() as services:
        for name, value in services.environment().items():
            monkeypatch.setenv(name, value)
        services.fail("alertcity", "503", "error-text")   # the next two requests
        services.down.add("alertcity")                    # until it is removed

The routes are ``alertcity``, ``mosqlimate``, ``municipios``, ``malhas``, ``archive``,
``seasonal``, ``geocoding``, ``power``, ``sstoi``, ``mei``, ``token``, ``webhook`` and
``heartbeat``.
"""

import csv
import gzip
import io
import json
import math
import random
import threading
from collections import defaultdict, deque
from contextlib import suppress
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from epiweeks import Week

KEY = "tester:3f2c8a1e-0000-4000-8000-5eca11ab1e00"
CLIENT_SECRET = "a-client-secret"
STATES = {"RJ": "33", "ES": "32", "DF": "53"}
UNITS = {"temperature": "°C", "relative": "%", "precipitation": "mm", "surface": "hPa"}
PATHS = {
    "/infodengue/api/alertcity": "alertcity",
    "/mosqlimate/api/datastore/infodengue/": "mosqlimate",
    "/ibge/api/v1/localidades/municipios": "municipios",
    "/ibge/api/v3/malhas/estados/": "malhas",
    "/open-meteo/v1/archive": "archive",
    "/open-meteo/v1/seasonal": "seasonal",
    "/open-meteo/v1/search": "geocoding",
    "/oauth/token": "token",
    "/webhook": "webhook",
    "/heartbeat": "heartbeat",
    "/power/api/temporal/daily/point": "power",
    "/noaa/sstoi.indices": "sstoi",
    "/noaa/meiv2.data": "mei",
}
FAULTS = {
    "500": (500, {"message": "Internal error"}),
    "503": (503, "<html>Service Unavailable</html>"),
    "404": (404, {"message": "Not found"}),
    "429": (429, {"detail": "Too many requests."}, {"Retry-After": "0.05"}),
    "429-day": (429, {"error": True, "reason": "Daily API request limit exceeded."}),
    "429-date": (429, "", {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}),
    "error-text": (200, "[EE] error_message: the database is resting"),
    "error-json": (200, {"error_message": "the database is resting"}),
    "html": (200, "<html><body>Under maintenance, back soon</body></html>"),
    "empty": (200, ""),
    "no-rows": (200, "data_iniSE,SE,casos\n"),
    "cut-row": (200, "SE,casos,nivel\n202410,1"),
    "cut-gzip": (200, gzip.compress(b"SE,casos\n202410,12345\n")[:-12]),
    "bomb": (200, gzip.compress(bytes(3_000_000))),
    "redirect": (302, "", {"Location": "/elsewhere"}),
}


def weather(latitude, day, variable, height=0):
    """The value that both weather services give at a height in metres; wind in m/s, hPa."""
    warmth = 24 + 4 * math.cos(day.timetuple().tm_yday / 58.1) + latitude / 10 - 0.0065 * height
    warmth = round(warmth, 1)
    if variable.startswith(("wind", "WS")):
        return 2.5
    if variable.startswith(("surface", "pressure", "PS")):
        # The International Standard Atmosphere.
        return round(1013.25 * (1 - 0.0065 * height / 288.15) ** 5.2559, 1)
    if variable.startswith(("prec", "PREC")):
        return float(day.toordinal() % 7)
    if variable.startswith(("rel", "RH")):
        return 75.0
    return round(warmth + 4 * ("max" in variable.lower()) - 4 * ("min" in variable.lower()), 1)


def days(first, last):
    return [first + timedelta(i) for i in range((last - first).days + 1)]


class FakeServices:
    """One server on a free local port.

    Attributes:
        last_week: The newest week published; the three newest lack late reports.
        revisions: Cases added, by area and week.
        shapeless: Areas that IBGE lists with no boundary and no microregion.
        broken_areas: Areas for which Infodengue always answers with an error.
        unstable_pages: Whether Mosqlimate orders its rows anew for each page.
        quota: The weighted calls that Open-Meteo has left for the day.
        terrain: The height in metres at a latitude and a longitude.
        towns: What the geocoding service finds, by name.
        stalled: Weeks that are published with no cases.
        requests: The queries received, by route.
    """

    def __init__(self, areas=8, first_week=date(2019, 1, 6), last_week=date(2024, 3, 3)):
        self.areas = [f"33{i + 1:04}0" for i in range(areas)] + ["3200102", "5300108"]
        self.first_week, self.last_week = first_week, last_week
        self.revisions, self.shapeless, self.broken_areas = {}, set(), set()
        self.unstable_pages, self.quota, self.down = False, math.inf, set()
        self.terrain, self.towns, self.stalled = lambda latitude, longitude: 0.0, {}, set()
        self.requests, self._faults = defaultdict(list), defaultdict(deque)
        self._closing = threading.Event()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.services = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def environment(self):
        """The variables that point every source here."""
        paths = {
            "INFODENGUE": "/infodengue/api",
            "MOSQLIMATE": "/mosqlimate/api",
            "IBGE": "/ibge/api",
            "OPEN_METEO": "/open-meteo/v1/archive",
            "OPEN_METEO_SEASONAL": "/open-meteo/v1/seasonal",
            "GEOCODING": "/open-meteo/v1/search",
            "NASA_POWER": "/power/api/temporal/daily/point",
            "NOAA": "/noaa/sstoi.indices",
            "NOAA_MEI": "/noaa/meiv2.data",
        }
        urls = {f"ARBOWATCH_{name}_URL": self.url + path for name, path in paths.items()}
        return urls | {"ARBOWATCH_MOSQLIMATE_KEY": KEY, "NO_PROXY": "127.0.0.1"}

    def fail(self, route, *faults):
        """Queue faults: keys of `FAULTS`, ``hang``, ``cut``, ``echo``, or None for a good reply."""
        self._faults[route].extend(faults)

    def final(self, area, week, disease="dengue"):
        """The count once all reports are in."""
        size = (20 + int(area[2:6]) % 10 * 15) / (1 if disease == "dengue" else 5)
        season = math.cos((week.timetuple().tm_yday - 90) / 58.1)
        noise = random.Random(f"{area}{week}").gauss(0, 0.1)
        return round(size * math.exp(1.2 * season + noise)) + self.revisions.get((area, week), 0)

    def count(self, area, week, disease="dengue"):
        """The count as published today."""
        share = {0: 0.2, 1: 0.6, 2: 0.9}.get((self.last_week - week).days // 7, 1)
        return 0 if week in self.stalled else round(self.final(area, week, disease) * share)

    def _rows(self, area, disease, first, last):
        for week in days(max(first, self.first_week), min(last, self.last_week)):
            if week.isoweekday() != 7 or area not in self.areas:
                continue
            cases, final = self.count(area, week, disease), self.final(area, week, disease)
            final = 0 if week in self.stalled else final
            yield {
                "data_iniSE": str(week),
                "SE": int(Week.fromdate(week).cdcformat()),
                "casos_est": float(final),
                "casos_est_min": (cases + final) // 2,
                "casos_est_max": None if area == self.areas[0] else 2 * final - cases,
                "casos": cases,
                "p_rt1": 0.5,
                "nivel": 1,
                "id": f"{area}{Week.fromdate(week).cdcformat()}19900",
                "Rt": 1.0,
                "pop": 100_000.0,
                "tempmin": weather(-22, week, "min"),
                "tempmed": weather(-22, week, "mean"),
                "tempmax": weather(-22, week, "max"),
                "umidmin": 55.0,
                "umidmed": 75.0,
                "umidmax": 90.0,
                "casprov": None,
            }

    def answer(self, path, query, headers):
        """The fault, if one is due, and the status, body and headers."""
        route = next((name for start, name in PATHS.items() if path.startswith(start)), "other")
        self.requests[route].append(query)
        fault = self._faults[route].popleft() if self._faults[route] else None
        if fault == "hang":
            self._closing.wait(5)
        if fault == "echo":
            return fault, (401, {"detail": f"Bad key {headers['X-UID-Key']}"})
        if route == "other" or route in self.down or fault in FAULTS:
            return fault, FAULTS[fault or ("404" if route == "other" else "503")]
        if route == "mosqlimate" and headers["X-UID-Key"] != KEY:
            return fault, (401, {"detail": "Unauthorized"})
        return fault, getattr(self, f"_{route}")(query | {"tail": path.rsplit("/")[-1]})

    def _alertcity(self, query):
        if "disease" not in query or query.get("geocode") in (None, *self.broken_areas):
            return FAULTS["error-text"]
        try:
            first, last = (
                Week(int(query[f"ey_{end}"]), int(query[f"ew_{end}"])).startdate()
                for end in ("start", "end")
            )
        except KeyError:
            first, last = self.last_week - timedelta(14), self.last_week
        rows = list(self._rows(query["geocode"], query["disease"], first, last))[::-1]
        if query["format"] == "json":
            for row in rows:
                since_epoch = date.fromisoformat(row["data_iniSE"]) - date(1970, 1, 1)
                row["data_iniSE"] = since_epoch.days * 86_400_000
            return 200, rows
        text = io.StringIO()
        writer = csv.DictWriter(text, rows[0] if rows else ["data_iniSE", "SE", "casos"])
        writer.writeheader()
        writer.writerows(rows)
        return 200, text.getvalue()

    def _mosqlimate(self, query):
        first = date.fromisoformat(query.get("start", "2024-01-01"))
        last = date.fromisoformat(query.get("end", "2024-02-01"))
        prefix = query.get("geocode") or STATES.get(query.get("uf"), "")
        rows = [
            row | {"municipio_geocodigo": int(area), "municipio_nome": f"Município {area}"}
            for area in self.areas
            if area.startswith(prefix)
            for row in self._rows(area, query["disease"], first, last)
        ]
        random.Random(len(self.requests["mosqlimate"]) * self.unstable_pages).shuffle(rows)
        page, size = int(query.get("page", 1)), min(int(query.get("per_page", 300)), 300)
        items = rows[(page - 1) * size : page * size]
        paging = {"items": len(items), "total_items": len(rows), "page": page, "per_page": size}
        paging["total_pages"] = math.ceil(len(rows) / size)
        return 200, {"items": items, "message": "", "pagination": paging}

    def _municipios(self, query):
        places = [
            {
                "id": int(area),
                "nome": f"São Simulado {area}",
                "microrregiao": None if area in self.shapeless else {"nome": f"Vale {i // 4 + 1}"},
            }
            for i, area in enumerate(self.areas)
        ]
        return 200, gzip.compress(json.dumps(places).encode()), {"Content-Encoding": "gzip"}

    def _malhas(self, query):
        if query.get("formato") != "application/vnd.geo+json":
            return 200, "<svg></svg>"
        features = []
        for i, area in enumerate(self.areas):
            if area.startswith(STATES[query["tail"]]) and area not in self.shapeless:
                x, y = -43.2 + i % 4 * 0.2, -22.7 + i // 4 * 0.2
                ring = [[x, y], [x + 0.2, y], [x + 0.2, y + 0.2], [x, y + 0.2], [x, y]]
                shape = {"type": "Polygon", "coordinates": [ring]}
                features.append(
                    {"type": "Feature", "geometry": shape, "properties": {"codarea": area}}
                )
        # Compressed, and without the header that says so.
        return 200, gzip.compress(
            json.dumps({"type": "FeatureCollection", "features": features}).encode()
        )

    def _open_meteo(self, query, span, members):
        variables, latitudes = query["daily"].split(","), query["latitude"].split(",")
        cost = len(latitudes) * max(1, len(variables) / 10 * max(1, len(span) / 14))
        if cost > self.quota:
            return FAULTS["429-day"]
        self.quota -= cost
        known = date.max if members else date.today() - timedelta(5)
        places = []
        in_metres = query.get("wind_speed_unit") == "ms"
        for point in zip(latitudes, query["longitude"].split(","), strict=True):
            latitude, height = float(point[0]), self.terrain(*map(float, point))
            daily = {"time": [str(day) for day in span]}
            for name in variables:
                daily[name] = [
                    weather(latitude, d, name, height) if d <= known else None for d in span
                ]
                for member in range(1, members + 1):
                    daily[f"{name}_member{member:02}"] = [v + member / 8 for v in daily[name]]
            kinds = UNITS | {"wind": "m/s" if in_metres else "km/h"}
            units = {name: kinds[name.split("_")[0]] for name in variables}
            places.append(
                {"latitude": latitude, "elevation": height, "daily_units": units, "daily": daily}
            )
        return 200, places if len(places) > 1 else places[0]

    def _archive(self, query):
        first, last = (date.fromisoformat(query[key]) for key in ("start_date", "end_date"))
        if not first <= last <= date.today():
            return 400, {"error": True, "reason": "Parameter 'end_date' is out of allowed range"}
        return self._open_meteo(query, days(first, last), 0)

    def _seasonal(self, query):
        last = date.today() + timedelta(int(query.get("forecast_days", 183)) - 1)
        return self._open_meteo(query, days(date.today(), last), 50)

    def _geocoding(self, query):
        return 200, {"results": self.towns[query["name"]]} if query["name"] in self.towns else {}

    def _power(self, query):
        span = days(date.fromisoformat(query["start"]), date.fromisoformat(query["end"]))
        known, latitude = date.today() - timedelta(3), float(query["latitude"])
        point = [float(query["longitude"]), latitude]
        height = self.terrain(*reversed(point))
        series = {
            name: {
                f"{d:%Y%m%d}": weather(latitude, d, name, height) / (10 if name == "PS" else 1)
                if d <= known
                else -999.0
                for d in span
            }
            for name in query["parameters"].split(",")
        }
        return 200, {
            "geometry": {"type": "Point", "coordinates": [*point, height]},
            "header": {"fill_value": -999.0},
            "properties": {"parameter": series},
        }

    def _token(self, query):
        if query.get("client_secret") != CLIENT_SECRET:
            said = f"Invalid client secret {query.get('client_secret')}"
            return 401, {"error": "invalid_client", "error_description": said}
        # Microsoft's tokens run to over a thousand characters, and Google's to some two hundred.
        length = 200 if query["grant_type"] == "refresh_token" else 600
        return 200, {"access_token": "t" * length, "token_type": "Bearer", "expires_in": 3599}

    def _webhook(self, query):
        return 200, "ok"

    _heartbeat = _webhook

    def _sstoi(self, query):
        lines = ["YR MON  NINO1+2   ANOM   NINO3    ANOM   NINO4    ANOM NINO3.4    ANOM"]
        for year in range(2000, self.last_week.year + 1):
            for month in range(1, 13 if year < self.last_week.year else self.last_week.month):
                anomaly = math.sin(year + month / 12)
                lines.append(f"{year} {month:3} 24.3 0.11 25.8 0.22 28.3 0.33 26.7 {anomaly:6.2f}")
        return 200, "\n".join(lines) + "\n"

    def _mei(self, query):
        last = self.last_week
        lines = [f"2000     {last.year}"]
        for year in range(2000, last.year + 1):
            values = (
                math.cos(year + month / 12) if (year, month) < (last.year, last.month) else -999
                for month in range(1, 13)
            )
            lines.append(f"{year}" + "".join(f"{value:9.2f}" for value in values))
        return 200, "\n".join([*lines, "  -999.00", "Simulated MEI", "a", "b"]) + "\n"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.do_GET(json.loads(body) if body.startswith("{") else dict(parse_qsl(body)))

    def do_GET(self, posted=()):
        url = urlsplit(self.path)
        fault, (status, body, *headers) = self.server.services.answer(
            url.path, dict(parse_qsl(url.query)) | dict(posted), self.headers
        )
        if not isinstance(body, bytes):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **dict(*headers)}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass
