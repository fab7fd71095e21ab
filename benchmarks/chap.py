"""Our ensemble and Chap's baselines under ``chap eval``, on two of Chap's benchmark sets.

    python benchmarks/chap.py CHAP FOLDER NETWORKS [laos] [thailand]

CHAP is the ``chap`` command of an environment with chap-core 2.5.1, which needs Python 3.13.
Evaluations are kept in FOLDER, and one that is there is not run again. The shipped
`pretrained` model has seen both countries, so NETWORKS/COUNTRY must hold networks that have not,
from ``pretrain.py --without COUNTRY --out NETWORKS/COUNTRY``.
"""

import json
import subprocess
import sys
from pathlib import Path

import polars as pl

from arbowatch_reports.exports.chap_project import write_project
from common import reference

BASELINES = ("persistence", "seasonal_median", "global_median")
SCORES = ("crps", "crps_log1p", "mae", "coverage_10_90", "coverage_25_75")


def chap_table(country: str) -> pl.DataFrame:
    panel = pl.read_csv(reference(f"panels/{country}_provinces_monthly.csv.gz"))
    return panel.select(
        time_period=pl.col("period_start").str.head(7),
        location="area",
        disease_cases="cases",
        population="population",
        rainfall="precipitation",
        mean_temperature="temp_mean",
        mean_relative_humidity="humidity_mean",
    )


def evaluate(chap: str, folder: Path, networks: Path, country: str) -> pl.DataFrame:
    """Chap's defaults: seven origins a month apart, three months ahead, and one training."""
    chap_table(country).write_csv(folder / f"{country}.csv")
    config, project = folder / f"{country}.toml", folder / f"{country}-project"
    config.write_text(f"[models.pretrained]\nparameters = {json.dumps(str(networks / country))}\n")
    write_project(project, config=config, force=True)
    models = {name: f"builtin:{name}" for name in BASELINES} | {"ours": str(project)}
    files = {name: f"{country}-{name}.nc" for name in models}
    for name, model in models.items():
        if not (folder / files[name]).exists():
            options = ["--model-name", model, "--dataset-csv", f"{country}.csv"]
            subprocess.run(
                [chap, "eval", *options, "--output-file", files[name]], cwd=folder, check=True
            )
    inputs = [word for file in files.values() for word in ("--input-files", file)]
    scores = f"{country}-scores.csv"
    subprocess.run(
        [chap, "export-metrics", *inputs, "--output-file", scores], cwd=folder, check=True
    )
    return pl.read_csv(folder / scores).select("filename", *SCORES)


if __name__ == "__main__":
    work, held_out = (Path(argument).absolute() for argument in sys.argv[2:4])
    work.mkdir(parents=True, exist_ok=True)
    for panel in sys.argv[4:] or ("laos", "thailand"):
        print(evaluate(sys.argv[1], work, held_out, panel).write_csv(float_precision=3), flush=True)
