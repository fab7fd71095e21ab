"""Reading: the real files' totals, a national line list, and the refusal of an endless file.

    python benchmarks/reading.py [--rows 10000000] [--folder DIR]

With --folder the simulated files are kept there for the next run.
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import Country, InputError
from arbowatch.country import GENERIC
from arbowatch.reading.api import Inputs, ReadOptions, read_inputs
from arbowatch_brazil import BRAZIL
from arbowatch_brazil.codes import STATES
from arbowatch_peru import PERU
from common import peak_gb, reference, timed

# Stated by the files' publishers, or else summed here without our reader.
TOTALS = {
    "user_files/tabnet_minas_gerais_2023.csv": (BRAZIL, 705_763),
    "user_files/tabnet_brazil_2025.csv": (BRAZIL, 1_663_284),
    "user_files/sinan_recife_2024.csv": (BRAZIL, 6_379),
    "peru/open_data_2020_2021.csv.gz": (PERU, 92_746),
    "user_files/chap_vietnam_monthly.csv": (GENERIC, "disease_cases"),
    "infodengue/RJ_dengue.parquet": (BRAZIL, "casos"),
    "infodengue/alertcity_2304400.csv": (BRAZIL, "casos"),
    "infodengue/alertcity_3520509.json": (BRAZIL, "casos"),
}
AREAS, DAYS, PIECE = 5_570, 3 * 365, 250_000


def read(path: Path, country: Country) -> Inputs:
    return read_inputs(
        cases=path, areas=(), country=country, disease="dengue", options=ReadOptions()
    )


def real_files() -> None:
    for name, (country, total) in TOTALS.items():
        path = reference(name)
        if isinstance(total, str):
            plain = {".csv": pl.read_csv, ".json": pl.read_json, ".parquet": pl.read_parquet}
            total = int(plain[path.suffix](path)[total].sum())
        inputs = read(path, country)
        cases = inputs.cases["cases"].sum()
        lost = sum(entry.cases or 0 for entry in inputs.set_aside if entry.lost)
        figure = f"{cases:,} in {inputs.cases['area'].n_unique()} areas, {lost} set aside"
        print(f"{name}, of {total:,} cases: {figure}")


def simulate(path: Path, rows: int) -> int:
    """Write three simulated years in SINAN's layout, and return the probable cases."""
    rng = np.random.default_rng(rows)
    states = np.array([int(code) for code in STATES])
    codes = states[np.arange(AREAS) % len(states)] * 10_000 + np.arange(AREAS) // len(states) + 1
    sizes = rng.lognormal(0, 1.5, AREAS)
    first, probable = (date(2022, 1, 1) - date(1970, 1, 1)).days, 0
    with path.open("wb") as file:
        for start in range(0, rows, PIECE):
            size = min(PIECE, rows - start)
            onset = first + rng.integers(DAYS, size=size)
            notified = onset + rng.geometric(0.2, size)
            area = rng.choice(codes, size, p=sizes / sizes.sum())
            final = rng.choice([5, 8, 10, 11], size, p=[0.2, 0.15, 0.6, 0.05])
            probable += int((final != 5).sum())
            pl.DataFrame(
                {
                    "NU_NOTIFIC": np.arange(start, start + size),
                    "DT_NOTIFIC": notified,
                    "ID_MUNICIP": area,
                    "DT_SIN_PRI": onset,
                    "DT_NASC": onset - rng.integers(30_000, size=size),
                    "ID_MN_RESI": area,
                    "CLASSI_FIN": final,
                    "DT_DIGITA": notified + rng.geometric(0.1, size),
                }
            ).with_columns(
                pl.col("^DT_.*$").cast(pl.Int32).cast(pl.Date),
                ID_AGRAVO=pl.lit("A90"),
                NM_PACIENT=pl.format("PESSOA SIMULADA DA CONCEIÇÃO {}", "NU_NOTIFIC"),
            ).write_csv(file, include_header=not start, separator=";", date_format="%d/%m/%Y")
    return probable


def measure(path: Path) -> None:
    """Runs in a process of its own, so that the peak of memory is this reading's."""
    with timed() as timing:
        cases = read(path, BRAZIL).cases["cases"].sum()
    print(json.dumps({"cases": cases, "cpu": timing.cpu, "gb": peak_gb()}))


def line_lists(folder: Path, most: int) -> None:
    for rows in (most // 4, most // 2, most):
        path = folder / f"simulated_{rows}.csv"
        truth = path.with_suffix(".truth")
        if not truth.exists():
            truth.write_text(str(simulate(path, rows)))
        command = [sys.executable, __file__, "--measure", str(path)]
        run = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        print(
            f"{rows:,} simulated rows ({path.stat().st_size / 1e9:.2f} GB): {run['cases']:,} of"
            f" {int(truth.read_text()):,} cases, {run['gb']:.2f} GB of memory,"
            f" {run['cpu'] / rows * 1e6:.1f} s of CPU a million rows"
        )


def endless_file(folder: Path) -> None:
    path = folder / "endless.csv.gz"
    piece = gzip.compress(b"A,2024-01-07,1\n" * 1_000_000)
    path.write_bytes(gzip.compress(b"area,period_start,cases\n") + piece * 1_000)
    outcome = "It was read."
    with timed() as timing:
        try:
            read(path, GENERIC)
        except InputError as error:
            outcome = str(error)
    print(f"A gzip file of 15 GB in 30 MB, after {timing.cpu:.1f} s of CPU: {outcome}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.measure)
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        line_lists(folder, arguments.rows)
        endless_file(folder)
    if os.environ.get("ARBOWATCH_REFERENCE_DATA"):
        real_files()
    else:
        print("Skipped the real files: ARBOWATCH_REFERENCE_DATA is not set.")


if __name__ == "__main__":
    main()
