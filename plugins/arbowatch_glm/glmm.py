"""The `glmm` model."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from arbowatch import Message, Skip, State, Task
from arbowatch.scoring.scores import skill_table
from arbowatch_glm.options import GlmmOptions
from arbowatch_glm.panel import MONTHS, Panel, first_day, months_of
from arbowatch_glm.predictive import Fitted, Predictive, earlier_totals, season_total, thresholds
from arbowatch_glm.regression import ClimateRegression, diagnostics, terms_of
from arbowatch_glm.terms import coefficient_table, effect_table, trait_matrix

if TYPE_CHECKING:
    from arbowatch_glm.mixed import Draws, Problem

# Ten hyperparameters need no more areas than this; the effects are always fitted on all.
_HYPERPARAMETER_AREAS = 160
_HINDCAST_AREAS = 100
_YEARS_BEFORE_HINDCASTS = 5
# The chains are held in memory, at about 5 MB an area.
_MAX_AREAS_FOR_MCMC = 600
# Large seasons come more often than Gaussian effects allow. At this factor on the effects still to
# come, Brazil's totals of 2005-2008 passed their 95% quantile one time in twenty.
WIDENING = 1.2


class Glmm(ClimateRegression):
    """The Bayesian spatial model of Lowe et al. (2011), and our overdispersed form of it."""

    name = "glmm"
    description = "Bayesian spatial model with lagged climate and season effects (Lowe et al.)"
    prior_weight = 0.5
    preferred_for = ("outlooks",)
    options_type = GlmmOptions

    def fit(self, task: Task, previous: State | None) -> State:
        """Estimate the hyperparameters or, with MCMC, draw everything."""
        from arbowatch_glm import laplace
        from arbowatch_glm.neighbours import Graph, borders

        panel = Panel.of(task.data, self.options)
        state = self.choose(panel, bool(self.options.select))
        state["borders"] = borders(task.data.areas)
        graph = Graph.of(panel.areas, state["borders"])
        if len(panel.areas) > 1 and graph.islands.all():
            note = Message("No boundaries meet, so areas do not inform their neighbours.")
            state["notes"].append(note.to_json())
        state["map"] = {
            "areas": graph.size,
            "borders": len(graph.edges),
            "islands": int(graph.islands.sum()),
            "connected_pieces": graph.components.shape[0],
        }
        if self.options.engine == "mcmc":
            return state | self._sample(panel, state, task)
        sample = panel.sample(_HYPERPARAMETER_AREAS)
        state["hyperparameters"] = laplace.estimate(self.problem(sample, state, panel.last))
        if task.forecasts_only:
            return state
        try:
            return state | self._skill(panel.sample(_HINDCAST_AREAS), state)
        except Skip:
            # The early years alone may not carry a fit; today's outlook does not depend on them.
            return state

    def posterior(
        self, panel: Panel, state: State, months: range
    ) -> tuple[Panel, Fitted, dict[str, pl.DataFrame]]:
        """The Laplace engine solves for the effects anew, so every new count is used."""
        from arbowatch_glm.laplace import Posterior

        if self.options.engine == "mcmc":
            return _stored(panel, state, months)
        problem, logs = self.problem(panel, state, months[-1]), state["hyperparameters"]
        posterior = Posterior(problem, logs, np.random.default_rng(self.options.seed))
        draws = posterior.draws(self.options.draws, problem.quarters_from(months.start))
        tables = _tables(panel, state, problem, *posterior.fixed_effects())
        tables["diagnostics"] = diagnostics(
            observations=problem.seen.sum(),
            **state["map"],
            **dict(zip(problem.hyperparameters, np.exp(logs), strict=True)),
        )
        return panel, _fitted(panel, state, problem, draws, months.start), tables

    def problem(self, panel: Panel, state: State, until: int) -> Problem:
        """What an engine is given."""
        from arbowatch_glm.mixed import problem_of

        paper = self.options.form == "paper"
        return problem_of(panel, terms_of(state), state["traits"], state["borders"], paper, until)

    def _sample(self, panel: Panel, state: State, task: Task) -> State:
        if len(panel.areas) > _MAX_AREAS_FOR_MCMC:
            raise Skip(
                "The MCMC engine takes at most {most} areas; use the Laplace engine.",
                most=_MAX_AREAS_FOR_MCMC,
            )
        from arbowatch_glm import mcmc

        season = panel.peak_season()
        # Until the next fit, the targets may move on by a month and the outlook by a season.
        ending = season[-1] <= panel.last + 1
        furthest = max([season[-1] + 12 * ending, *months_of(task.targets, task.data.calendar)]) + 1
        problem, first = self.problem(panel, state, furthest), min(season[0], panel.last)
        draws, chains = mcmc.sample(problem, problem.quarters_from(first), self.options)
        fixed = draws.fixed
        tables = _tables(panel, state, problem, fixed.mean(axis=1), np.atleast_2d(np.cov(fixed)))
        tables["coefficients"] = tables["coefficients"].with_columns(
            r_hat=chains.fixed_r_hat, effective_size=chains.fixed_size
        )
        tables["diagnostics"] = diagnostics(
            observations=problem.seen.sum(), **state["map"], **chains.summary
        )
        fitted = _fitted(panel, state, problem, draws, first)
        kept = {f"fitted_{field.name}": getattr(fitted, field.name) for field in fields(fitted)}
        return tables | kept | {"areas": panel.areas.tolist(), "furthest": int(furthest)}

    def _skill(self, panel: Panel, state: State) -> State:
        """Outlooks made in this month of earlier years from their data alone, and their score.

        It is the Brier score, against giving every area the share of earlier seasons that passed
        the threshold.
        """
        from arbowatch_glm import laplace

        years = int(panel.counted.any(axis=0).sum()) // 12 - _YEARS_BEFORE_HINDCASTS
        issued, logs, scored, outlooks = panel.last - panel.running, None, [], []
        for back in range(min(self.options.hindcasts, years), 0, -1):
            then = panel.until(issued - 12 * back)
            months = then.peak_season()
            if logs is None:
                logs = laplace.estimate(self.problem(then, state, then.last))
            span = range(min(months[0], then.last), months[-1] + 1)
            _, fitted, _ = self.posterior(then, state | {"hyperparameters": logs}, span)
            totals, _ = Predictive(then, terms_of(state), fitted, None, self.options).totals(months)
            threshold = thresholds(then, months, self.options)[:, None]
            earlier = earlier_totals(then, months) - threshold
            usual = (earlier > 0).sum() / max(np.isfinite(earlier).sum(), 1)
            excess = season_total(panel, months) - threshold[:, 0]
            probability = (totals > threshold).mean(axis=1)
            outlooks.append(_past_outlooks(then, months, threshold[:, 0], probability))
            errors = np.column_stack([probability, np.full(len(excess), usual)])
            scored.append(((errors - (excess > 0)[:, None]) ** 2)[np.isfinite(excess)])
        squares = np.concatenate(scored) if scored else np.empty((0, 2))
        if not squares[:, 1].any():
            return {}
        return {"skill": skill_table("brier", squares), "past_outlooks": pl.concat(outlooks)}


def _past_outlooks(
    then: Panel, months: np.ndarray, threshold: np.ndarray, probability: np.ndarray
) -> pl.DataFrame:
    """The rows of `PastOutlooks` for one hindcast, made from the panel `then`."""
    return pl.DataFrame(
        {
            "area": then.areas,
            "season": then.calendar.with_step("month").season_of(first_day(months[-1])),
            "event": "peak_season_total",
            "issued": then.calendar.floor(MONTHS.last_day(first_day(then.last))),
            "probability": probability,
            "threshold_cases": threshold,
            "first_day": first_day(months[0]),
            "last_day": MONTHS.last_day(first_day(months[-1])),
        }
    ).filter(np.isfinite(threshold))


def _stored(
    panel: Panel, state: State, months: range
) -> tuple[Panel, Fitted, dict[str, pl.DataFrame]]:
    """The draws of an MCMC fit. New areas wait for the next one."""
    if months[-1] > state["furthest"]:
        raise Skip("The stored fit does not reach that far ahead.")
    panel = panel.take(np.flatnonzero(np.isin(panel.areas, state["areas"])))
    rows = np.searchsorted(state["areas"], panel.areas)
    fitted = Fitted(**{field.name: state[f"fitted_{field.name}"] for field in fields(Fitted)})
    return panel, replace(fitted, zone=fitted.zone[rows], levels=fitted.levels[rows]), {}


def _natural_units(problem: Problem) -> np.ndarray:
    """The matrix that takes fixed effects from standardised covariates to raw ones."""
    matrix = np.diag([1.0, *(1 / problem.scale)])
    matrix[0, 1:] = -problem.centre / problem.scale
    return matrix


def _fitted(panel: Panel, state: State, problem: Problem, draws: Draws, first: int) -> Fitted:
    fixed, climate = _natural_units(problem) @ draws.fixed, 1 + len(state["terms"])
    level = np.log(panel.expected()[:, -1:]) + fixed[0]
    level += trait_matrix(panel, state["traits"]) @ fixed[climate:]
    cycle = np.pad(draws.walk, ((0, 0), (1, 0), (0, 0)))
    levels = draws.levels + level[:, None].astype(np.float32)
    if not problem.paper:
        seen = problem.by_quarter(problem.seen).any(axis=(0, 2))[problem.quarters_from(first)]
        for quarter in np.flatnonzero(~seen):
            ahead = levels[:, quarter]
            ahead += (WIDENING - 1) * (ahead - ahead.mean(axis=1, keepdims=True))
    return Fitted(
        slopes=fixed[1:climate],
        cycle=np.roll(cycle, problem.season_start, axis=1),
        zone=problem.zone,
        levels=levels,
        first=int(first - (first - panel.peak[0]) % 3),
        theta=draws.theta,
    )


def _tables(
    panel: Panel, state: State, problem: Problem, mean: np.ndarray, covariance: np.ndarray
) -> dict[str, pl.DataFrame]:
    terms, matrix = terms_of(state), _natural_units(problem)
    mean, covariance = matrix @ mean, matrix @ covariance @ matrix.T
    names, climate = ["intercept", *map(str, terms), *state["traits"]], slice(1, 1 + len(terms))
    return {
        "coefficients": coefficient_table(names, mean, np.sqrt(np.diag(covariance))),
        "effects": effect_table(panel, terms, mean[climate], covariance[climate, climate]),
    }
