"""Puts the page together. Its tables are plain HTML; its scripts draw the map and the charts."""

from importlib.resources import files
from typing import Any

import polars as pl
from markupsafe import Markup

from arbowatch_reports.atlas import analysis, payload, words
from arbowatch_reports.atlas.contents import Atlas
from arbowatch_reports.common import model_labels, pages
from arbowatch_reports.common.i18n import UNKNOWN, Translator, translator

_SCRIPTS = ("common.js", "map.js", "area.js", "analyses.js", "download.js", "main.js")
_BY_SEASON = ("peak_week", "r0", "duration")


def render(atlas: Atlas, language: str = "en") -> str:
    """The whole atlas as one HTML document that asks nothing of the network."""
    t = translator(language)
    finished = atlas.rows.filter("complete")
    kept = analysis.well_fitted(finished)
    index, enso = ("", {}) if atlas.enso is None else analysis.enso_by_season(atlas.enso, kept)
    tests = analysis.enso_tests(kept, enso) if enso.keys() & set(kept["season"]) else []
    drivers = [] if atlas.drivers is None else payload.drivers(atlas.drivers)
    for model in drivers:
        for row in model["features"]:
            row["feature"] = model_labels.predictor(row["feature"], t)
    areas = payload.areas(atlas)
    data = {
        "locale": str(t.locale).replace("_", "-"),
        "words": words.for_scripts(t, atlas.from_file),
        "disease": atlas.disease,
        "areas": areas,
        "epidemics": payload.epidemics(atlas),
        "counts": payload.counts(atlas),
        "seasons": [_season(atlas, season, kept, enso) for season in atlas.seasons],
        "tests": [
            {"region": test.region, "boxes": list(map(analysis.box, (test.el_nino, test.la_nina)))}
            for test in tests
        ],
        "drivers": drivers,
    }
    folder = files(__package__) / "templates"
    script = "\n".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    unmapped = areas["columns"].get("path", []).count(None)
    return (
        pages.environment(__package__, t)
        .get_template("atlas.html")
        .render(
            atlas=atlas,
            measures=words.measures(t),
            finished=finished,
            kept=kept,
            summaries=[analysis.summary(rows).to_dicts() for rows in (kept, finished)],
            enso_index={"mei": "MEI v2", "nino34": "Niño 3.4"}.get(index),
            tests=[_test_row(test, atlas, t) for test in tests],
            has_map=areas["canvas"] is not None,
            unmapped=unmapped,
            has_drivers=bool(drivers),
            skill=None if atlas.skill is None else atlas.skill.row(0, named=True),
            fonts=pages.font_faces("".join(atlas.places["name"])),
            script=Markup(script),
            data=payload.pack(data),
        )
    )


def _season(
    atlas: Atlas, season: int, kept: pl.DataFrame, enso: dict[int, float]
) -> dict[str, Any]:
    calendar, rows = atlas.country.calendar(), kept.filter(season=season)
    start = calendar.season_start(season)
    return {
        "season": season,
        "start": start,
        "weeks": calendar.between(start, calendar.season_end(season)) + 1,
        "enso": round(enso[season], 6) if season in enso else None,
        "boxes": {measure: analysis.box(rows[measure]) for measure in _BY_SEASON},
    }


def _test_row(test: analysis.EnsoTest, atlas: Atlas, t: Translator) -> dict[str, Any]:
    def p_value(p: float | None) -> str:
        if p is None:
            return UNKNOWN
        if p < analysis.SMALLEST_P:
            return "< " + t.number(analysis.SMALLEST_P, 4)
        return t.number(p, 2 if p >= 0.1 else 4)

    published = atlas.country.published_enso_tests.get(atlas.disease.lower(), {})
    papers = published.get(test.region or "")
    return {
        "region": test.region or t("All areas"),
        "phases": [(peaks.median(), len(peaks)) for peaks in (test.el_nino, test.la_nina)],
        "p": p_value(test.p),
        "papers_p": None if papers is None else p_value(papers),
        "p_by_season": p_value(test.p_by_season),
    }
