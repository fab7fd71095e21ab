"""The forecasts of release 333529d's ensemble and its members, as a baseline for ``forecasts.py``.

Run it with the Python of an environment that holds that release, whose module names it uses.
Panels that are already in the cache are left as they are.
"""

import argparse
from pathlib import Path

import polars as pl

from arbowatch import Snapshot
from arbowatch.evaluation import cells, ensemble
from arbowatch.evaluation.replay import replay
from arbowatch.registry import installed
from arbowatch.surveillance.nowcast import NowcastSettings
from forecast_panels import HORIZON, PANELS, ScoredPanel

FINAL_COUNTS = NowcastSettings(method="incomplete", incomplete_periods=0)


def forecast(panel: ScoredPanel) -> pl.DataFrame:
    """The packed forecasts of the default ensemble and of each member."""
    known = installed()
    data = Snapshot.of(panel.cases(), country=known.country(panel.country), step=panel.step)
    weekly = [known.model(name) for name, model in known.models.items() if model.weekly]
    members = {m.name: m for m in weekly if ensemble.has_say(m, HORIZON, panel.step)}
    return pl.concat(
        cells.pack(ensemble.stacked(origin.runs.values()), origin.data.as_of)
        for origin in replay(data, members, list(members), panel.origins(), HORIZON, FINAL_COUNTS)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="the folder that forecasts.py reads")
    folder = parser.parse_args().cache / "release"
    folder.mkdir(parents=True, exist_ok=True)
    for name, panel in PANELS.items():
        if not (file := folder / f"{name}.parquet").exists():
            forecast(panel).write_parquet(file)
            print(f"Forecast {name}", flush=True)


if __name__ == "__main__":
    main()
