"""Derives the constants of the nowcast from delays, on data that its benchmark does not score.

The data is the state downloads before June 2024, Rio's line list in 2011 and 2012, and a
simulated line list. Each constant starts in the middle of its grid; in turn, each moves to the
value with the lowest loss if that gains at least 0.2%. The loss is the pinball loss of
log(1 + cases), relative to the start and averaged over the three data sets.
"""

from datetime import date
from types import ModuleType
from typing import Any

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.quantiles import LEVELS, to_array
from arbowatch.surveillance.nowcast import chain_ladder, nowcast, smoothing
from common import verdict
from nowcast import (
    FIRST_SCORED,
    FROZEN,
    WEEKS,
    line_list_vintages,
    read,
    rio_line_list,
    simulated_line_list,
    state_downloads,
)

GAIN = 0.002
PASSES = 2
GRIDS: dict[tuple[ModuleType, str], tuple[Any, ...]] = {
    (chain_ladder, "DECAY_FIRST"): (0.5, 0.7, 0.9),
    (chain_ladder, "DECAY_LAST"): (0.7, 0.8, 0.9),
    (chain_ladder, "BATCH"): (10.0, 100.0, 1000.0),
    (chain_ladder, "POOLING"): (1.0, 3.0, 10.0, 30.0, 100.0),
    (chain_ladder, "ERROR_DECAY"): (0.8, 0.9, 1.0),
    (chain_ladder, "AREA_ERRORS"): (3.0, 10.0, 30.0),
    (chain_ladder, "PRIOR_ERROR"): (0.2, 0.3, 0.4, 0.5, 0.6),
    (smoothing, "SHARED_COURSE"): (0.1, 0.3, 0.5),
    (smoothing, "SHARED_ERROR"): (0.1, 0.3, 0.5),
    (smoothing, "ERROR_MEMORY"): (0.3, 0.6, 0.9),
    (smoothing, "GROWTH_MEMORY"): (0.5, 0.7, 0.9),
    (smoothing, "CHANGE_PARTS"): ((0.6, 0.2, 0.2), (0.4, 0.3, 0.3), (0.2, 0.4, 0.4)),
    (smoothing, "CUT"): (0.25, 0.5, 1.0),
    (smoothing, "CUT_SHARED"): (0.25, 0.5, 1.0),
    (smoothing, "CUT_POWER"): (1.0, 2.0, 4.0),
    (smoothing, "SURPRISE"): (1.5, 2.0, 3.0),
}
Trials = list[tuple[Snapshot, np.ndarray]]


def with_truth(pasts: list[Snapshot], final: pl.DataFrame) -> Trials:
    """Each snapshot with the final counts of its last four weeks."""
    return [(past, past.spread(final, "cases", past.periods[-4:])) for past in pasts]


def earlier_data() -> list[Trials]:
    """The three data sets."""
    states = [past for past in state_downloads()[1:] if past.as_of < FIRST_SCORED]
    final = read("delays/brazil_states_final.csv.gz").filter(pl.col("area") != FROZEN)
    rio = Snapshot.of(line_list_vintages(rio_line_list()), as_of=date(2016, 1, 1))
    weeks = WEEKS.range(date(2011, 1, 7), date(2012, 12, 24))[::2]
    vintages = line_list_vintages(simulated_line_list(40, 110, seed=1))
    small = Snapshot.of(vintages, as_of=date(2026, 1, 1))
    return [
        with_truth(states, final),
        with_truth([rio.cut(week) for week in weeks], rio.cases),
        with_truth([small.cut(week) for week in small.periods[56:110:6]], small.cases),
    ]


def pinball(trials: Trials) -> float:
    """The mean pinball loss of log(1 + cases)."""
    losses = []
    for past, final in trials:
        values = to_array(nowcast(past), past.area_ids, past.periods[-4:])
        miss = np.log1p(final)[..., None] - np.log1p(values)
        losses.append(np.maximum(LEVELS * miss, (LEVELS - 1) * miss))
    return float(np.nanmean(np.concatenate(losses)))


def main() -> None:
    """Search, and compare the outcome with the constants in the code."""
    shipped = {key: getattr(*key) for key in GRIDS}
    data, seen = earlier_data(), {}

    def losses(constants: dict[tuple[ModuleType, str], Any]) -> np.ndarray:
        if (variant := tuple(constants.values())) not in seen:
            for (module, name), value in constants.items():
                setattr(module, name, value)
            seen[variant] = np.array([pinball(trials) for trials in data])
        return seen[variant]

    best = {key: grid[len(grid) // 2] for key, grid in GRIDS.items()}
    start = losses(best)
    for key in [*GRIDS] * PASSES:
        relative = {value: (losses(best | {key: value}) / start).mean() for value in GRIDS[key]}
        if min(relative.values()) < relative[best[key]] - GAIN:
            best[key] = min(relative, key=relative.__getitem__)
    for (_, name), value in best.items():
        print(f"{name} = {value}")
    print(f"{len(seen)} variants; losses over the start's: {(losses(best) / start).round(3)}")
    verdict("the code holds these constants", str(shipped == best), shipped == best)


if __name__ == "__main__":
    main()
