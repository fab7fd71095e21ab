"""Chronos-2's forecasts on the weekly panels, as a rival for ``forecasts.py``.

Run it in an environment of its own, with ``pip install chronos-forecasting polars``. It downloads
``amazon/chronos-2`` (Ansari et al. 2025) and uses it unfitted, on log(1 + cases), with
cross-learning between areas. It is slow on a CPU, so in a panel of many areas it forecasts at
every third origin, for the 20 areas with most cases in the eight weeks up to that origin.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from chronos import Chronos2Pipeline

from forecast_panels import HORIZON, WEEKLY

CONTEXT_WEEKS = 512
AREAS = 20
# The hubverse levels, as in `arbowatch.tables`, which this environment lacks.
LEVELS = [0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99]


def forecast(pipeline: Chronos2Pipeline, name: str) -> pl.DataFrame:
    """`area, origin, horizon, values` for one panel."""
    wide = WEEKLY[name].cases().pivot("area", index="period_start", values="cases")
    parts = []
    for origin in WEEKLY[name].origins()[:: 1 if wide.width == 2 else 3]:
        known = wide.filter(pl.col("period_start") <= origin).drop("period_start")
        counts = known.tail(CONTEXT_WEEKS).to_numpy().T
        busiest = np.argsort(-counts[:, -8:].sum(axis=1), kind="stable")[:AREAS]
        logs, _ = pipeline.predict_quantiles(
            list(np.log1p(counts[busiest], dtype=np.float32)),
            prediction_length=HORIZON,
            quantile_levels=LEVELS,
            cross_learning=True,
        )
        values = np.expm1(np.concatenate([area[0].numpy() for area in logs])).clip(0)
        rows = {
            "area": np.array(known.columns)[busiest].repeat(HORIZON),
            "horizon": np.tile(np.arange(1, HORIZON + 1), len(busiest)),
            "values": np.sort(values, axis=-1),
        }
        parts.append(pl.DataFrame(rows).with_columns(origin=origin))
    return pl.concat(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="the folder that forecasts.py reads")
    folder = parser.parse_args().cache / "chronos"
    folder.mkdir(parents=True, exist_ok=True)
    pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2")
    for name in WEEKLY:
        forecast(pipeline, name).write_parquet(folder / f"{name}.parquet")
        print(f"Forecast {name}", flush=True)


if __name__ == "__main__":
    main()
