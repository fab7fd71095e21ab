"""The Richards scanner: agreement with the published fits and with lmfit, speed, and scale.

Name any of the parts ``fits``, ``scale`` and ``projections`` to run those alone.
"""

import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import Snapshot
from arbowatch.forecasting.runner import make_task, run_model
from arbowatch.pipeline import read_snapshot
from arbowatch_richards import Richards, curve, scanner
from arbowatch_richards.engines import fit_curves
from arbowatch_richards.options import ScanOptions
from arbowatch_richards.projection import Calibration, project
from arbowatch_richards.seasons import find_seasons
from arbowatch_simulated import SIMULATED, simulate
from common import peak_gb, reference, timed

OPTIONS = ScanOptions(threads=1)
REPEATS = 100
SIZES = (1392, 2785, 5570)
PROJECTED_FROM = {"10 to 18": (10, 14, 18), "22 to 26": (22, 26), "32 to 40": (32, 40)}
FIRST_SCORED_SEASON = 2019


def rio() -> Snapshot:
    return read_snapshot(country="brazil", cases=reference("infodengue/RJ_dengue.parquet"))


def fits() -> None:
    """Our fits of Rio's seasons beside the published ones, and beside lmfit's."""
    data = rio()
    seasons = find_seasons(data, OPTIONS)
    published = (
        pl.read_csv(reference("episcanner/published_dengue.csv.gz"))
        .with_columns(area=pl.col("geocode").cast(pl.String), season="year")
        .filter(pl.col("area").is_in(data.area_ids))
    )
    both = published.join(scanner.describe_finished(data, seasons, OPTIONS), on=["area", "season"])
    print("Published epidemics that are found:", f"{both.height} of {published.height}")
    for ours, theirs in (("r0", "R0"), ("peak_week_right", "peak_week")):
        gap = float(np.median((both[ours] - both[theirs]).abs()))
        print(f"Median difference in {theirs}:", f"{gap:.3f}")
    against_lmfit(seasons[seasons.complete & (seasons.missing == 0)].counts.cumsum(axis=1))


def against_lmfit(observed: np.ndarray) -> None:
    """Both engines on the same curves and one thread, after each has been loaded."""
    for engine in ("compiled", "lmfit"):
        fit_curves(observed[:1], OPTIONS.box, engine)
    with timed() as slow:
        theirs = fit_curves(observed, OPTIONS.box, "lmfit")
    with timed() as fast:
        for _ in range(REPEATS):
            ours = fit_curves(observed, OPTIONS.box, threads=1)
    errors = [(curve.residuals(fitted, observed) ** 2).sum(axis=1) for fitted in (ours, theirs)]
    ratio = errors[0] / errors[1]
    print(
        "Curves whose squared error is within 0.1% of lmfit's, or lower:",
        f"{(ratio <= 1.001).sum()} of {len(ratio)}; the worst ratio is {ratio.max():.5f}",
    )
    each, lmfits = fast.cpu / REPEATS / len(observed), slow.cpu / len(observed)
    print(
        "Speed against lmfit:",
        f"{lmfits / each:,.0f} times: {each * 1e6:.1f} µs against {lmfits * 1e3:.0f} ms of CPU",
    )


def scale() -> None:
    """The whole model, from a file of counts alone, in a new process for each size."""
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        files = pool.submit(write_counts, Path(folder)).result()
        runs = [pool.submit(scan_file, file).result() for file in files]
    for size, (epidemics, cpu, memory) in zip(SIZES, runs, strict=True):
        print(f"{size} simulated areas: {epidemics} epidemics, {cpu:.1f} s of CPU, {memory:.2f} GB")
    (_, first, _), (_, last, _) = runs[0], runs[-1]
    growth = SIZES[-1] / SIZES[0]
    print(
        "Growth of the time:", f"{last / first:.1f} times the CPU for {growth:.0f} times the areas"
    )


def write_counts(folder: Path) -> list[Path]:
    world = simulate(SIZES[-1], until=date(2024, 2, 11))
    counts = world.truth.drop("rt").join(world.areas.select("area", "population"), on="area")
    files = [folder / f"{size}.parquet" for size in SIZES]
    for size, file in zip(SIZES, files, strict=True):
        areas = world.areas["area"].sample(size, seed=0).implode()
        counts.filter(pl.col("area").is_in(areas)).write_parquet(file)
    return files


def scan_file(file: Path) -> tuple[int, float, float]:
    fit_curves(np.arange(1.0, 53)[None], OPTIONS.box)
    with timed() as timing:
        task = make_task(Snapshot.of(pl.read_parquet(file), country=SIMULATED), horizon=4)
        epidemics = run_model(Richards(threads=1), task, strict=True).prediction.epidemics
    assert epidemics is not None
    return epidemics.height, timing.cpu, peak_gb()


def projections() -> None:
    """How often the 90% intervals of running epidemics held, each season from earlier ones."""
    watches = {
        "Rio": rio(),
        "Brazil's states": read_snapshot(
            country="brazil",
            cases=reference("brazil/states_weekly_dengue.csv.gz"),
            areas=[reference("brazil/states.csv")],
        ),
        "Peru": read_snapshot(country="peru", cases=reference("peru/departments_weekly.csv.gz")),
    }
    for name, data in watches.items():
        replayed = replay(data)
        means = replayed.group_by("weeks_seen").agg(pl.len(), pl.all().mean().round(2))
        print(name, means.sort("weeks_seen").write_csv(separator="\t"), sep="\n", end="")
        for outcome in ("peak", "size"):
            held = replayed[f"{outcome}_held"].sum() / replayed.height
            print(f"{name}, coverage of the {outcome} interval:", f"{held:.1%}")


def replay(data: Snapshot) -> pl.DataFrame:
    """Finished epidemics, projected from weeks in which they had already met the filter."""
    seasons = find_seasons(data, OPTIONS)
    seasons = seasons[seasons.complete & (seasons.missing <= 1) & (seasons.counts[:, 0] >= 0)]
    peaks = fit_curves(seasons.counts.cumsum(axis=1), OPTIONS.box)[:, curve.PEAK]
    sizes, parts = np.nansum(seasons.counts, axis=1), []
    stages = [(stage, seen) for stage, weeks in PROJECTED_FROM.items() for seen in weeks]
    for season in range(FIRST_SCORED_SEASON, seasons.season.max() + 1):
        past = seasons.season < season
        calibration = Calibration.learn(seasons[past], peaks[past], OPTIONS.box, 1)
        for stage, seen in stages:
            rows = (seasons.season == season) & (seasons.detected <= seen)
            counts = np.where(np.arange(curve.LONGEST_SEASON) < seen, seasons.counts[rows], np.nan)
            guess = project(replace(seasons[rows], counts=counts), calibration, OPTIONS.box, 1)
            peak, size = peaks[rows], sizes[rows]
            scores = {
                "peak_held": (guess.peak[:, 0] <= peak) & (peak <= guess.peak[:, 1]),
                "peak_width": guess.peak[:, 1] - guess.peak[:, 0],
                "peak_error": np.abs(guess.parameters[:, curve.PEAK] - peak),
                "size_held": (guess.size[:, 0] <= size) & (size <= guess.size[:, 2]),
                "size_log_error": np.abs(np.log(guess.size[:, 1] / size)),
            }
            parts.append(pl.DataFrame(scores).with_columns(weeks_seen=pl.lit(stage)))
    return pl.concat(parts)


if __name__ == "__main__":
    benchmarks = {part.__name__: part for part in (fits, scale, projections)}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
