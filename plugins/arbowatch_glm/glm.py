"""The `glm` model."""

import numpy as np
import polars as pl

from arbowatch import Message, Skip, State, Task
from arbowatch_glm import negbin
from arbowatch_glm.options import GlmOptions
from arbowatch_glm.panel import Panel
from arbowatch_glm.predictive import Fitted
from arbowatch_glm.regression import ClimateRegression, diagnostics, keep, terms_of
from arbowatch_glm.terms import coefficient_table, effect_table, trait_matrix


class Glm(ClimateRegression):
    """The negative-binomial regression of Lowe et al. (2011)."""

    name = "glm"
    description = "Negative-binomial regression on lagged climate (Lowe et al.)"
    prior_weight = 0.0
    options_type = GlmOptions

    def fit(self, task: Task, previous: State | None) -> State:
        """Choose the terms, and fit the model with them and without climate on the same rows."""
        options = self.options
        panel = Panel.of(task.data, options)
        by_default = options.form == "default" and not options.lags
        state = self.choose(panel, by_default if options.select is None else options.select)
        wanted = terms_of(state), state["traits"]
        rows = negbin.rows_of(panel, *wanted)
        free = negbin.independent_columns(rows)
        terms, traits = keep(*wanted, free)
        names = [*map(str, terms), *traits]
        for name in [*map(str, wanted[0]), *wanted[1]]:
            if name not in names:
                note = Message("{term} repeats other terms, so it is left out.", term=name)
                state["notes"].append(note.to_json())
        if wanted[0] and not terms:
            raise Skip("Needs rain, temperature or an El Niño index; all are missing or constant.")
        rows, climate = rows.columns(free), slice(len(terms))
        fit = negbin.fit(rows)
        plain = negbin.fit(rows.columns(list(range(len(terms), len(names)))))
        # Half a case on each side keeps an area that never had one above zero.
        observed, fitted = (
            np.bincount(rows.area, values, len(panel.areas)) + 0.5
            for values in (rows.y, np.exp(fit.eta))
        )
        cells = [f"zone[{panel.zones[c // 12]}]:month[{c % 12 + 1}]" for c in rows.cells]
        return state | {
            "terms": [list(term) for term in terms],
            "traits": traits,
            "areas": panel.areas.tolist(),
            "zones": panel.zones,
            "zone": panel.zone,
            "offset": np.log(panel.expected()[:, -1]),
            "own_level": np.log(observed / fitted),
            "cells": rows.cells,
            **{name: getattr(fit, name) for name in _KEPT},
            "coefficients": _coefficients(names + cells, fit),
            "coefficients_without_climate": _coefficients(traits + cells, plain),
            "effects": effect_table(
                panel, terms, fit.slopes[climate], fit.covariance[climate, climate]
            ),
            "diagnostics": diagnostics(
                observations=len(rows.y),
                theta=fit.theta,
                theta_std_error=fit.theta_error,
                log_likelihood=fit.log_likelihood,
                aic=fit.aic,
                theta_without_climate=plain.theta,
                log_likelihood_without_climate=plain.log_likelihood,
                aic_without_climate=plain.aic,
            ),
        }

    def posterior(
        self, panel: Panel, state: State, months: range
    ) -> tuple[Panel, Fitted, dict[str, pl.DataFrame]]:
        """Draws from the estimates' normal approximation. New areas wait for the next fit."""
        panel = panel.take(np.flatnonzero(np.isin(panel.areas, state["areas"])))
        rows = np.searchsorted(state["areas"], panel.areas)
        rng, count = np.random.default_rng(self.options.seed), self.options.draws
        noise = np.linalg.cholesky(state["covariance"]) @ rng.standard_normal(
            (len(state["slopes"]), count)
        )
        slopes, climate = state["slopes"][:, None] + noise, len(state["terms"])
        # The estimate for a zone and month that never had a case is a rate of zero.
        cycle = np.full((len(state["zones"]) * 12, count), -np.inf)
        spread = np.sqrt(state["cell_variance"])[:, None]
        cycle[state["cells"]] = rng.normal(state["levels"][:, None], spread, (len(spread), count))
        cycle[state["cells"]] -= state["cell_means"] @ noise
        level = state["offset"] + (self.options.form == "default") * state["own_level"]
        levels = level[rows, None] + trait_matrix(panel, state["traits"]) @ slopes[climate:]
        fitted = Fitted(
            slopes=slopes[:climate],
            cycle=cycle.reshape(-1, 12, count),
            zone=state["zone"][rows],
            levels=levels[:, None],
            first=months.start,
            theta=np.full(count, state["theta"]),
        )
        return panel, fitted, {}


_KEPT = ("slopes", "covariance", "levels", "cell_means", "cell_variance", "theta")


def _coefficients(names: list[str], fit: negbin.Fit) -> pl.DataFrame:
    through_slopes = np.sum(fit.cell_means @ fit.covariance * fit.cell_means, axis=1)
    variance = np.concatenate([np.diag(fit.covariance), fit.cell_variance + through_slopes])
    return coefficient_table(names, np.concatenate([fit.slopes, fit.levels]), np.sqrt(variance))
