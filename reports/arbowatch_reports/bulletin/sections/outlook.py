"""The seasonal outlook: each area's chance of an event, and the climate's effects."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from arbowatch.forecasting.seasonal_models import Answer, SeasonalModels
from arbowatch_reports.bulletin import words
from arbowatch_reports.bulletin.area_map import AreaMap, shaded_map
from arbowatch_reports.bulletin.links import NO_LINKS, Links
from arbowatch_reports.bulletin.sections import skill
from arbowatch_reports.bulletin.situation import Situation
from arbowatch_reports.common import model_labels, palette
from arbowatch_reports.common.i18n import Translator, capitalised, plain
from arbowatch_reports.common.maps import Outline

_LISTED = 8
_STEPS = (0.2, 0.4, 0.6, 0.8)


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """One question about a season, as the model with the best record answers it.

    `rows` are the likeliest areas; `records` holds that model's record.
    """

    title: str
    question: str
    findings: list[str]
    rows: list[dict[str, Any]]
    map: AreaMap | None
    effects: list[str]
    model: str
    records: list[skill.SkillText]


def key(t: Translator) -> list[tuple[str, str]]:
    """The colour and the label of each class of the probability map."""
    edges = (0, *_STEPS, 1)
    labels = (f"{t.number(100 * edges[i])}–{t.percent(edges[i + 1])}" for i in range(5))
    return list(zip(palette.SEQUENTIAL, labels, strict=True))


def outlooks(
    situation: Situation,
    models: SeasonalModels,
    outline: Outline | None,
    t: Translator,
    links: Links = NO_LINKS,
) -> list[Outlook]:
    """One outlook for each event and season that a model with shown skill answered."""
    best = (models.outlooks(season, event)[0] for season, event in models.questions())
    return [
        _outlook(situation, models, answer, outline, t, links)
        for answer in best
        if answer.skill.gain
    ]


def _outlook(
    situation: Situation,
    models: SeasonalModels,
    answer: Answer,
    outline: Outline | None,
    t: Translator,
    links: Links,
) -> Outlook:
    model, table = answer.model, answer.table
    places = situation.alerts.select("area", "name", "season_cases")
    rows = (
        table.drop("name", "season_cases", strict=False)
        .join(places, on="area")
        .sort(
            pl.col("probability").round(2),
            "season_cases",
            "area",
            descending=[True, True, False],
            nulls_last=True,
        )
    )
    first = rows.row(0, named=True)
    shared = first["threshold"] if rows["threshold"].n_unique() == 1 else None
    season = t.season(situation.calendar, first["season"])
    title, question = model_labels.event(first["event"], season, shared, t, model)
    if first.get("peak_start") and first.get("peak_end"):
        months = t.dates(first["peak_start"], first["peak_end"], "yMMM")
        question += " " + t("Peak months: {months}.", months=months)
    # A season that has passed its line is a fact, and no longer a chance.
    settled = (pl.col("basis") == "observed").fill_null(False) if "basis" in rows else pl.lit(False)
    passed, undecided = rows.filter(settled), rows.filter(~settled)
    findings = _findings(undecided, model, t) if undecided.height else []
    if passed.height:
        names = t.names(passed["name"].to_list(), most=3)
        findings.insert(0, t("Already past the line: {names}.", names=names))
    texts = pl.Series([t.chance(chance) for chance in rows["probability"]])
    shaded = rows.with_columns(
        value="probability",
        text=pl.when(settled).then(pl.lit(t("already past the line"))).otherwise(texts),
    )
    return Outlook(
        title=title,
        question=question,
        findings=findings,
        rows=undecided.head(_LISTED).to_dicts(),
        map=shaded_map(outline, shaded, _STEPS, palette.SEQUENTIAL, links),
        effects=_effects(models.predictions[model].effects, model, t),
        model=plain(model),
        records=[skill.for_readers(answer, t)],
    )


def _findings(rows: pl.DataFrame, model: str, t: Translator) -> list[str]:
    def count(column: str) -> int | None:
        known = rows.schema.get(column) == pl.Boolean and rows[column].count()
        return int(rows[column].sum()) if known else None

    if (called := count("call")) is not None:
        found = [
            t(
                "An epidemic season is expected in {count} of the {total} {places} under the line.",
                count=called,
                total=rows.height,
            )
        ]
    else:
        likely = int((rows["probability"] > 0.5).sum())
        found = [
            t(
                "More likely than not in {count} of {total} {places}.",
                count=likely,
                total=rows.height,
            )
        ]
    if alerts := count("alert"):
        found.append(
            t.plural(
                "{n} {place} has a seasonal alert.", "{n} {places} have a seasonal alert.", alerts
            )
        )
    for column, sentence in model_labels.flags(model).items():
        if flagged := count(column):
            found.append(t(sentence, count=flagged))
    for column in ("climate_basis", "basis"):
        if column in rows.columns:
            counts = rows[column].drop_nulls().cast(pl.String).value_counts().sort(column).rows()
            found += [
                words.basis(code, None if areas == rows.height else areas, t, model)
                for code, areas in counts
            ]
    return found


def _effects(effects: pl.DataFrame | None, model: str, t: Translator) -> list[str]:
    if effects is None:
        return []
    sentences = []
    for row in effects.to_dicts():
        cause = words.step_up(row["covariate"], row["per"], t, model)
        first, last = sorted((row["lag_from"], row["lag_to"]))
        when = t.plural("{n} month earlier", "{n} months earlier", last)
        if first != last:
            when = t("{first} to {last} months earlier", first=first, last=last)
        low, high = sorted(abs(row[end] - 1) for end in ("low", "high"))
        sizes = {"change": abs(row["rate_ratio"] - 1), "low": low, "high": high}
        if row["low"] <= 1 <= row["high"]:
            effect = t("no clear effect")
        elif row["rate_ratio"] > 1:
            effect = t("{change:.0%} more cases ({low:.0%} to {high:.0%})", **sizes)
        else:
            effect = t("{change:.0%} fewer cases ({low:.0%} to {high:.0%})", **sizes)
        sentences.append(f"{capitalised(cause)}, {when}: {effect}.")
    return sentences
