"""Times whole commands with every default model, in turn with an older release.

RELEASE is a checkout of that release in which ``make install`` has been run.
"""

import argparse
import shutil
import subprocess
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from arbowatch import Calendar, Store
from arbowatch.storage.week_store import ISSUED
from commands import Cost, cost, megabytes, print_stages
from common import reference

WEEKS = Calendar()
STATES = {"MT": "51", "PB": "25", "PE": "26", "SC": "42", "TO": "17"}
COUNTRY_SIZE = 5570


def beside(title: str, release: Path, folder: Path, *arguments: object) -> Cost:
    """Run a command in both installations, and return our cost."""
    theirs = cost(*arguments, cwd=folder / "release", program=release / ".venv/bin/arbowatch")
    ours = cost(*arguments, cwd=folder / "ours")
    print(f"{title}: {ours}; the release {theirs}; {ours.over(theirs)}", flush=True)
    return ours


def rio_options() -> list[object]:
    cases, areas = "infodengue/RJ_dengue.parquet", "brazil/RJ_municipalities.geojson"
    files = "--cases", reference(cases).resolve(), "--areas", reference(areas).resolve()
    return ["--country", "brazil", *files]


def rio(release: Path, folder: Path) -> None:
    """Rio's first run, with and without its hindcast, and three ordinary weeks."""
    run = "run", *rio_options(), "--week"
    runs = {
        week: beside(f"Rio, {week}", release, folder, *run, week)
        for week in ("2024-W06", "2024-W07", "2024-W08", "2024-W09")
    }
    (bare := folder / "bare").mkdir()
    (bare / "arbowatch.toml").write_text("[operations]\nhindcast_weeks = 0\n")
    added = runs["2024-W06"].seconds / cost(*run, "2024-W06", cwd=bare).seconds - 1
    print(f"The hindcast adds {added:.0%} to the first run")
    print_stages(runs)


def backtest(release: Path, folder: Path) -> None:
    """The ensemble over a year of Rio."""
    year = "--from", "2023-W01", "--to", "2023-W52"
    beside("Backtest", release, folder, "backtest", *rio_options(), "--model", "ensemble", *year)


def fill_record(store: Store, label: str) -> None:
    """Copy a week's forecasts to the 52 weeks before it: a year's record in size, not in sense."""
    (watch,) = store.watches()
    weeks, day = store.weeks(watch), WEEKS.parse(label)
    issued = weeks.sub(label).read(ISSUED)
    for back in range(1, 53):
        earlier, shifted = WEEKS.shift(day, -back), pl.col(pl.Date) - timedelta(weeks=back)
        tables = {name: issued[name].with_columns(shifted) for name in ("forecasts", "warnings")}
        facts = {"as_of": earlier.isoformat()}
        weeks.sub(WEEKS.label(earlier)).write(ISSUED, issued | tables | facts)


def national(release: Path, folder: Path) -> None:
    """A simulated country of Brazil's size with 14 years of daily weather, and a tenth of it."""
    demo = "demo", "--size", COUNTRY_SIZE, "--week"
    outs = {name: folder / name / "out" for name in ("ours", "release")}
    first = beside("National, first run", release, folder, *demo, "2024-W07")
    before = {name: disk(out) for name, out in outs.items()}
    week = beside("National, ordinary week", release, folder, *demo, "2024-W08")
    for name, out in outs.items():
        print(f"Disk, {name}: {before[name].round()} MB in the store and in the output,", end=" ")
        print(f"and a week adds {(disk(out) - before[name]).round(1)}", flush=True)
    fill_record(Store(outs["ours"] / ".store"), "2024-W08")
    later = cost(*demo, "2024-W09", cwd=folder / "ours")
    print(f"With a year's record: {later}")
    site = week.stages["site"][0]
    print(f"The site adds {site / (week.seconds - site):.1%} to the week")
    for label, large in ("2024-W07", first), ("2024-W08", week):
        small = cost("demo", "--size", COUNTRY_SIZE // 10, "--week", label, cwd=folder / "tenth")
        print(f"A tenth of the areas, {label}: {small}; all of them {large.over(small)}")
    print_stages({"First run": first, "Ordinary week": week, "With a year's record": later})


def disk(out: Path) -> np.ndarray:
    """The MB in a demo's store, and in the rest of its output."""
    stored = megabytes(out / ".store")
    return np.array([stored, megabytes(out) - stored])


def watches(release: Path, folder: Path) -> None:
    """Five real states as watches: each alone, for the fixed cost of a watch, and in one run."""
    cases = pl.read_parquet(reference("panels/brazil_five_states_weekly.parquet"))
    shapes = reference("brazil/municipalities.geoparquet").resolve()
    settings, sizes = [], {}
    for state, code in STATES.items():
        own = cases.filter(pl.col("area").str.starts_with(code))
        own.write_parquet(file := folder / f"{state}.parquet")
        sizes[state.lower()] = own["area"].n_unique()
        settings.append(
            f'[[watches]]\nid = "{state.lower()}"\ncountry = "brazil"\nregion = "{state}"\n'
            f'cases = "{file}"\nareas = "{shapes}"\n'
        )
    for name in "ours", "release":
        (folder / name).mkdir()
        (folder / name / "arbowatch.toml").write_text("\n".join(settings))
    beside("Five watches, first run", release, folder, "run", "--week", "2022-W10")
    before = megabytes(folder / "ours")
    beside("Five watches, ordinary week", release, folder, "run", "--week", "2022-W11")
    print(f"Their week adds {megabytes(folder / 'ours') - before:.1f} MB")
    alone = [
        cost("run", "--watch", watch, "--week", "2022-W12", cwd=folder / "ours").seconds
        for watch in sizes
    ]
    print(", ".join(f"{n} areas {s:.1f} s" for n, s in zip(sizes.values(), alone, strict=True)))
    slope, fixed = np.polyfit(list(sizes.values()), alone, 1)
    print(f"A watch costs {fixed:.1f} s, and {100 * slope:.1f} s for each 100 areas")


def demo(release: Path, folder: Path) -> None:
    """`make demo` in a fresh clone. Downloads come from the installer's cache in both."""
    costs = {}
    for name, source in {"release": release, "ours": Path(__file__).parents[1]}.items():
        subprocess.run(["git", "clone", "--quiet", source, folder / name], check=True)
        costs[name] = cost("demo", cwd=folder / name, program="make")
        installed = megabytes(folder / name / ".venv") / 1e3
        print(f"make demo, {name}: {costs[name]}; {installed:.2f} GB installed", flush=True)
        shutil.rmtree(folder / name)
    print(f"make demo: {costs['ours'].over(costs['release'])}")


def main() -> None:
    parts = {part.__name__: part for part in (rio, backtest, national, watches, demo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, metavar="RELEASE")
    parser.add_argument("--part", action="append", choices=parts, help="By default all.")
    parser.add_argument("--keep", type=Path, help="A new folder for what the runs write.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.part or parts:
            (folder := (options.keep or Path(scratch)).resolve() / name).mkdir(parents=True)
            parts[name](options.release.resolve(), folder)


if __name__ == "__main__":
    main()
