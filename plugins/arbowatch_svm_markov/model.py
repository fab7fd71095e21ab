"""The ``svm-markov`` model."""

from dataclasses import astuple

import numpy as np
import polars as pl

from arbowatch import Message, Model, Prediction, State, Task
from arbowatch_svm_markov import in_season, labels, paper, pooled
from arbowatch_svm_markov.decision import classify_seasons, skill
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.options import SvmOptions
from arbowatch_svm_markov.regression import Regression, design
from arbowatch_svm_markov.voting import NO_VOTE, VoteCounts
from arbowatch_svm_markov.windows import GRID, LENGTHS, STARTS, WINDOWS, daily_weather
from arbowatch_svm_markov.words import LABELS

_FORMS = {"pooled": pooled, "paper": paper}


class SvmMarkov(Model):
    """The chance of an epidemic season, from the weather before it and the run of past seasons."""

    name = "svm-markov"
    description = "Epidemic year or not, from weather windows and cycles (McGough et al. 2021)"
    gives = ("outlooks", "past_outlooks")
    labels = LABELS
    # The classifiers are kept until a past season's label or weather changes, so most of these
    # fits only bring the latest month's counts into one small regression.
    refit = "month"
    prior_weight = 0.0
    weather_weeks = 80
    options_type = SvmOptions
    options: SvmOptions

    def fit(self, task: Task, previous: State | None) -> State:
        """Update each window's out-of-sample accuracy, and select the coming season's windows."""
        options = self.options
        history = History.of(task.data, options)
        kept = previous if previous and previous.get("form") == options.form else {}
        state, vote_counts = _FORMS[options.form].learn(history, kept, options)
        regression = None
        if options.form == "pooled":
            terms = design(history, history.warmth, vote_counts.margin, enso=options.enso)
            regression = Regression.fit(terms, history.labels)
            state |= {"weights": regression.weights[-1], "warmth": history.warmth[:, -1]}
        past = classify_seasons(history, vote_counts, regression).filter(
            pl.col("epidemic").is_not_null(), pl.col("reason").ne_missing("too_few_years")
        )
        if regression is not None and (weights := in_season.fit(history, past)) is not None:
            state["running_weights"] = weights
        return state | {
            "form": options.form,
            "areas": history.areas,
            "at": [int(history.seasons[-1]), history.months_seen],
            "hindcast": past,
        }

    def predict(self, task: Task, state: State) -> Prediction:
        """Apply the stored classifiers to the weather so far."""
        data, season = task.data, state["at"][0]
        history = History.of(data, self.options, state["at"])
        weather = daily_weather(data, history.span, [season])[:, 0]
        _, now, then = np.intersect1d(history.areas, state["areas"], return_indices=True)
        ordered = np.full((len(state["areas"]), *weather.shape[1:]), np.nan, np.float32)
        ordered[then] = weather[now]
        counts = np.zeros((3, *history.labels.shape))
        counts[:, now, -1] = np.array(astuple(_FORMS[state["form"]].vote(state, ordered)))[:, then]
        vote_counts = VoteCounts(counts[0].astype(int), counts[1].astype(int), counts[2])
        regression = None
        if "weights" in state:
            warmth = np.zeros(history.labels.shape)
            warmth[now, -1] = state["warmth"][then]
            terms = design(history, warmth, vote_counts.margin, enso=self.options.enso)
            regression = Regression(terms, state["weights"])
        calls = classify_seasons(history, vote_counts, regression).filter(season=season)
        calls = calls.with_columns(preseason_probability="probability")
        if "running_weights" in state:
            calls = in_season.update(history, calls, state["running_weights"])
        outlooks = _finish(calls, history, state)
        extras = {
            "signature": _signature(history, state),
            "skill": skill(state["hindcast"]),
            "hindcast": state["hindcast"],
        }
        notes = _notes(outlooks, len(history.areas))
        # Core takes outcomes from the counts, so it cannot score labels that came from a file.
        past = None if self.options.labels else _past_outlooks(state["hindcast"], history)
        return Prediction(outlooks=outlooks, past_outlooks=past, extras=extras, notes=notes)


def _past_outlooks(hindcast: pl.DataFrame, history: History) -> pl.DataFrame:
    """The forward calls of earlier seasons, with the epidemic line in cases."""
    data, span = history.data, history.span
    issued = {
        season: data.calendar.shift(
            span.calendar.shift(span.first_day(season), history.span_months_seen), -1
        )
        for season in history.seasons.tolist()
    }
    people = data.cases.group_by("area", season=data.calendar.season_expr(pl.col("period_start")))
    return (
        hindcast.join(people.agg(pl.mean("population")), on=["area", "season"])
        .select(
            "area",
            "season",
            "probability",
            event=pl.lit("epidemic_year"),
            issued=pl.col("season").replace_strict(issued, default=None, return_dtype=pl.Date),
            threshold_cases=pl.col("population") * data.country.epidemic_year_incidence / 1e5,
        )
        .drop_nulls()
        .with_columns(first_day=pl.lit(None, pl.Date), last_day=pl.lit(None, pl.Date))
    )


def _finish(table: pl.DataFrame, history: History, state: State) -> pl.DataFrame:
    """The coming season's rows, with why there is no weather vote and what has already happened."""
    data = history.data
    threshold = float(data.country.epidemic_year_incidence)
    member = labels.membership(data, history.seasons[-1:])
    rates = labels.incidence(data, "cases_reported" if data.has("cases_reported") else "cases")
    passed = pl.col("passed")
    has_windows = pl.Series(state["areas"]).filter(state["seats"][:, 0] != NO_VOTE).to_list()
    daily: list[str] = []
    if data.climate is not None and "date" in data.climate:
        daily = data.climate["area"].unique().to_list()
    reason, area = pl.col("reason"), pl.col("area")
    return (
        table.with_columns(passed=labels.totals(rates, member)[0][:, 0] > threshold)
        .filter(~np.isnan(history.labels).all(axis=1) | np.isfinite(rates).any(axis=1))
        .select(
            "area",
            "season",
            event=pl.lit("epidemic_year"),
            threshold=pl.lit(threshold),
            probability=pl.when(passed).then(1.0).otherwise("probability"),
            call=pl.col("call") | passed,
            votes_for="votes_for",
            votes="votes",
            overridden=pl.col("overridden") & ~passed,
            basis=pl.when(passed).then(pl.lit("observed")).otherwise("basis"),
            reason=pl.when(passed)
            .then(None)
            .when(reason.ne_missing("no_votes"))
            .then(reason)
            .when(area.is_in(has_windows))
            .then(pl.lit("weather_pending"))
            .when(area.is_in(state.get("waiting", [])))
            .then(pl.lit("not_fitted_yet"))
            .when(area.is_in(daily))
            .then(pl.lit("too_little_weather"))
            .otherwise(pl.lit("no_daily_weather")),
            preseason_probability="preseason_probability",
            base_rate="base_rate",
        )
    )


def _signature(history: History, state: State) -> pl.DataFrame:
    """The heat map's cells: each window's forward accuracy in each area, and which are selected."""
    shown = np.flatnonzero((state["years"] > 0) & np.isin(state["areas"], history.areas))
    row, window = shown.repeat(len(WINDOWS)), np.tile(WINDOWS, len(shown))
    start, length = np.unravel_index(window, GRID)
    first = np.datetime64(history.span.first_day(int(history.seasons[-1])))
    chosen = (state["seats"][shown, :, None] == WINDOWS).any(axis=1)
    return pl.DataFrame(
        {
            "area": pl.Series(state["areas"]).gather(row),
            "start": first + STARTS[start].astype("m8[D]"),
            "length": LENGTHS[length],
            "accuracy": state["hits"][shown].ravel() / state["years"][row],
            "years": state["years"][row],
            "chosen": chosen.ravel(),
        }
    )


def _notes(outlooks: pl.DataFrame, areas: int) -> tuple[Message, ...]:
    def count(*reasons: str) -> int:
        return int(outlooks["reason"].is_in(reasons).sum())

    notes = (
        Message(
            "Areas with too few past seasons, which get the base rate: {count}.",
            count=count("too_few_years"),
        ),
        Message(
            "Areas that were always or never epidemic, which get the base rate: {count}.",
            count=count("one_class"),
        ),
        Message(
            "Areas without enough daily temperature and rain, whose outlook rests on past cases "
            "alone: {count}.",
            count=count("no_daily_weather", "too_little_weather"),
        ),
        Message(
            "Areas whose outlook does not yet use this year's weather: {count}.",
            count=count("weather_pending", "not_fitted_yet"),
        ),
        Message(
            "Areas with no outlook for want of population or counts: {count}.",
            count=areas - outlooks.height,
        ),
    )
    return tuple(note for note in notes if note.values["count"])
