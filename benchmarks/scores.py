"""Our WIS against the scores published by the 2025 Infodengue-Mosqlimate Dengue Challenge."""

import numpy as np
import polars as pl

from arbowatch.scoring.scores import wis
from common import reference

SHARES = (95, 90, 80, 50)
COLUMNS = [*(f"lower_{s}" for s in SHARES), "pred", *(f"upper_{s}" for s in SHARES[::-1])]
LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])


def main() -> None:
    counts = pl.read_csv(reference("brazil/states_weekly_dengue.csv.gz"))
    forecasts = pl.read_csv(reference("brazil/imdc_2025_predictions.csv.gz")).join(
        counts, left_on=["area", "date"], right_on=["area", "period_start"]
    )
    ours = wis(forecasts["cases"].to_numpy(), forecasts[COLUMNS].to_numpy(), LEVELS)
    compared = (
        forecasts.with_columns(ours=ours)
        .group_by("state", model="model_id", validation_test="valid_test")
        .agg(pl.col("ours").mean())
        .join(
            pl.read_csv(reference("brazil/imdc_2025_scores.csv")),
            on=["model", "state", "validation_test"],
        )
    )
    for test in (1, 2):
        ours, theirs = compared.filter(validation_test=test)["ours", "WIS"].to_numpy().T
        # Four digits agree when the gap is under half a unit of the fourth.
        agree = np.abs(ours - theirs) < 0.5 * 10 ** (np.floor(np.log10(theirs)) - 3)
        gaps = np.abs(ours / theirs - 1)
        figure = (
            f"{agree.sum()} of {len(agree)} scores; relative gap: median {np.median(gaps):.1e}, "
            f"largest {gaps.max():.1e}"
        )
        print(f"Test {test}, agreeing to four digits: {figure}")


if __name__ == "__main__":
    main()
