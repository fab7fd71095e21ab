"""Training examples for the nowcast's network, from simulated and from real downloads."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl

from arbowatch.surveillance.delays import prior as priors
from arbowatch.surveillance.delays.assessment import assess
from arbowatch.surveillance.delays.triangle import Triangle, carry_forward
from arbowatch.surveillance.nowcast import features
from common import reference
from nowcast_simulation import Downloads, epidemic_curves, simulate

STATES = {"AC": "12", "AP": "16", "MS": "50", "SE": "28", "ES": "32"}
# The states that each fold leaves out: one with municipal downloads, and some of the others.
FOLDS = {
    "AC": ("12", "11", "17", "24", "29", "41", "52"),
    "AP": ("16", "13", "21", "25", "31", "42", "53"),
    "MS": ("50", "14", "22", "26", "33", "43"),
    "SE": ("28", "15", "23", "27", "35", "51"),
    "ES": ("32",),
}
# Each panel's periods in a year, the digits of an area's code that name its watch, and its weight.
# Rio and Puerto Rico are left out, so that they can be scored.
_PANELS = {
    "panels/brazil_five_states_weekly.parquet": (52, 2, 0.55),
    "panels/peru_provinces_weekly.csv.gz": (52, 0, 0.08),
    "panels/colombia_departments_weekly.csv.gz": (52, 0, 0.08),
    "brazil/states_weekly_dengue.csv.gz": (52, 0, 0.14),
    "panels/taiwan_counties_weekly.csv.gz": (52, 0, 0.02),
    "panels/singapore_weekly.csv.gz": (52, 0, 0.01),
    "brazil/microregions_monthly.csv.gz": (12, 1, 0.08),
    "panels/thailand_provinces_monthly.csv.gz": (12, 0, 0.04),
}
# The panels end before the downloads begin, and before their own counts are incomplete.
_PANELS_END = date(2022, 6, 1)


@dataclass(frozen=True)
class Examples:
    """Rows of features with their final counts, and the state that each row comes from."""

    values: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    final: np.ndarray
    state: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Examples":
        """Some of the rows."""
        return Examples(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True)
class Archive:
    """Real downloads: `counts` is downloads × areas × weeks, and `weeks` each one's newest week."""

    areas: list[str]
    weeks: np.ndarray
    counts: np.ndarray
    final: np.ndarray

    def until(self, download: int, areas: np.ndarray) -> Downloads:
        """What was known of some areas at one download."""
        week = self.weeks[download]
        cube = np.full((len(areas), 30, 27), np.nan, dtype=np.float32)
        for counts, then in zip(self.counts[: download + 1], self.weeks, strict=False):
            if week - then < 30:
                cube[:, 29 - week + then] = counts[areas, then : then - 27 : -1]
        seen = ~np.isnan(cube[:, :, 0])
        carry_forward(cube)
        counts = self.counts[download][areas, : week + 1].astype(float)
        return Downloads(counts, Triangle(cube, seen), self.final[areas, : week + 1], 52)


def read(name: str) -> pl.DataFrame:
    """A table of the reference data."""
    if name.endswith(".parquet"):
        return pl.read_parquet(reference(name))
    types = {"area": pl.String, "cases": pl.Int64}
    return pl.read_csv(reference(name), try_parse_dates=True, schema_overrides=types)


def simulated(watches: int, seed: int) -> Examples:
    """Examples from the long panels under simulated reporting."""
    random = np.random.default_rng(seed)
    names = random.choice(list(_PANELS), watches, p=[panel[2] for panel in _PANELS.values()])
    parts = []
    for name in names:
        per_year, groups = _PANELS[name][0], _panel(name)
        panel = groups[random.integers(len(groups))]
        end = random.integers(2 * per_year, panel.shape[1])
        start = max(end - 11 * per_year, 0)
        if random.random() < 0.25:
            start = end - int(np.exp(random.uniform(np.log(6), np.log(2 * per_year))))
        busy = np.sqrt(panel[:, end - per_year : end].mean(axis=1)) + 0.15
        final = panel[_some_areas(busy, random), start:end]
        if random.random() < 0.1:
            final = epidemic_curves(*final.shape, random)
        parts += _examples(simulate(final, per_year, random), [""] * len(final), random)
    return _joined(parts)


def real(repeats: int, seed: int) -> Examples:
    """Examples from Brazil's downloads, as watches of random areas with part of the history."""
    random = np.random.default_rng(seed)
    parts = []
    for archive, last, times in _archives():
        size = np.sqrt(np.nanmean(archive.final[:, -52:], axis=1)).clip(max=4) + 1
        for download in np.flatnonzero(archive.weeks <= last).repeat(round(repeats * times)):
            areas = _some_areas(size, random)
            if len(archive.areas) < 30 and random.random() < 0.4:
                areas = np.arange(len(size))
            states = [archive.areas[area][:2] for area in areas]
            downloads = archive.until(download, areas)
            if np.isfinite(downloads.counts[:, -1]).any():
                parts += _examples(downloads, states, random)
    return _joined(parts)


def archive(vintages: pl.DataFrame, final: pl.DataFrame | None = None) -> Archive:
    """Downloads as arrays. Without `final`, the last download is the truth."""
    areas, first = sorted(vintages["area"].unique()), vintages["period_start"].min()

    def index(table: pl.DataFrame, column: str) -> np.ndarray:
        if column == "area":
            return table["area"].replace_strict(areas, range(len(areas))).to_numpy()
        return (table[column] - first).dt.total_days().to_numpy() // 7

    weeks, download = np.unique(index(vintages, "reported_as_of"), return_inverse=True)
    counts = np.full((len(weeks), len(areas), weeks[-1] + 1), np.nan, dtype=np.float32)
    counts[download, index(vintages, "area"), index(vintages, "period_start")] = vintages["cases"]
    for step in range(1, len(weeks)):
        np.copyto(counts[step], counts[step - 1], where=np.isnan(counts[step]))
    truth = counts[-1].astype(float)
    if final is not None:
        final = final.filter(
            pl.col("period_start").is_between(first, vintages["period_start"].max())
        )
        truth[index(final, "area"), index(final, "period_start")] = final["cases"]
    return Archive(areas, weeks, counts, truth)


def _archives() -> Iterator[tuple[Archive, int, float]]:
    """Each archive, its last week whose truth has had time to settle, and its weight."""
    towns = read("delays/brazil_municipal_vintages.parquet")
    for name, code in STATES.items():
        state = archive(towns.filter(pl.col("area").str.starts_with(code)))
        # Espírito Santo's feed was stalled for most of the year, which is far from typical.
        yield state, state.weeks[-1] - 7, 0.3 if name == "ES" else 1
    states = archive(
        read("delays/brazil_states_vintages.csv.gz"), read("delays/brazil_states_final.csv.gz")
    )
    yield states, states.weeks[-1], 1.5


@cache
def _panel(name: str) -> list[np.ndarray]:
    """A panel's watches, as areas × periods."""
    table = read(name).filter(pl.col("period_start") < _PANELS_END).drop_nulls("cases")
    if "states_weekly" in name:
        table = table.filter(~pl.col("area").is_in(list(STATES.values())))
    watches = table.group_by(pl.col("area").str.head(_PANELS[name][1]).alias("watch"))
    return [
        rows.sort("period_start", "area")
        .pivot("period_start", index="area", values="cases")
        .drop("area")
        .fill_null(0)
        .to_numpy()
        for _, rows in sorted(watches, key=lambda watch: watch[0])
    ]


def _some_areas(weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    size = min(random.choice([1, 4, 12, 24, 48], p=[0.2, 0.15, 0.3, 0.25, 0.1]), len(weights))
    return random.choice(len(weights), size, replace=False, p=weights / weights.sum())


def _examples(
    downloads: Downloads, states: list[str], random: np.random.Generator
) -> list[Examples]:
    """The same downloads as watches would have them that kept all, some or none."""
    views = [_with_some_downloads(downloads, random)]
    if random.random() < 0.3:
        views.append(None)
    parts = []
    delays, per_year = downloads.triangle.counts.shape[2], downloads.per_year
    for triangle in views:
        counts, prior = downloads.counts, _stated_prior(downloads, random)
        # A country's prior is tested against the counts, because it meets finished files too.
        test_prior = random.random() < 0.6
        if triangle is None and test_prior and random.random() < 0.12:
            counts = downloads.final.astype(float)
        state = assess(
            counts,
            triangle,
            prior,
            delays=delays,
            per_year=per_year,
            open_periods=per_year // 12,
            test_prior=test_prior,
        )
        shares = state.assumed_shares(delays)
        # The newest counts matter most, and most of the older ones are close to final.
        lags = np.arange(min(delays - 1, counts.shape[1]))[::-1]
        chance = np.where(lags < 4, 0.85**lags, 1.5 / (lags + 1) ** 1.3)
        chance = np.maximum(chance, 0.15 * state.stopped[:, -len(lags) :])
        wanted = random.random(chance.shape) < chance * min(1, 24 / len(counts))
        final = downloads.final[:, -len(lags) :]
        wanted &= ~np.isnan(counts[:, -len(lags) :] + final)
        if wanted.any():
            built = features.build(state, shares, wanted)
            origin = np.array(states)[np.nonzero(wanted)[0]]
            parts.append(Examples(built.values, built.centre, built.scale, final[wanted], origin))
    return parts


def _with_some_downloads(downloads: Downloads, random: np.random.Generator) -> Triangle:
    triangle = downloads.triangle
    age = np.arange(triangle.seen.shape[1])[::-1]
    kept = age < random.choice(
        [random.integers(2, 8), random.integers(8, 30), 30], p=[0.2, 0.2, 0.6]
    )
    kept &= (
        (age % 2 == 0) if random.random() < 0.05 else (random.random(len(age)) > 0.04) | (age == 0)
    )
    cube = np.where(kept[:, None], triangle.counts, np.float32(np.nan))
    carry_forward(cube)
    return replace(triangle, counts=cube, seen=triangle.seen & kept)


def _stated_prior(downloads: Downloads, random: np.random.Generator) -> np.ndarray | None:
    """What a user or a country might state of these delays: roughly right, or nothing."""
    if random.random() < 0.3:
        return None
    cube, delays = downloads.triangle.counts, downloads.triangle.counts.shape[2]
    period = np.arange(-len(cube[0]), 0)[:, None] - np.arange(delays)
    final = downloads.final[:, period.clip(-downloads.final.shape[1])]
    known = ~np.isnan(cube + final)
    shares = (cube.sum(axis=(0, 1), where=known) + 1) / (final.sum(axis=(0, 1), where=known) + 1.5)
    shares = np.maximum.accumulate(shares).clip(0.01, 0.98)
    shares = 1 - (1 - shares) ** np.exp(random.normal(0, 0.35))
    if downloads.per_year == 12:
        return shares / shares[-1]
    return priors.by_period(shares[: random.choice([1, 3, 6], p=[0.2, 0.2, 0.6])], delays, 52)


def _joined(parts: list[Examples]) -> Examples:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Examples(*map(np.concatenate, columns))
