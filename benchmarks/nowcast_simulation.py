"""Simulated downloads of real epidemic curves, from which the nowcast's network learns.

Each watch draws its own way of reporting from wide ranges: prompt or slow, steady or in batches,
with backlogs, discarded suspects, stalls and skipped downloads.
"""

from dataclasses import dataclass

import numpy as np

from arbowatch.surveillance.delays.triangle import Triangle


@dataclass(frozen=True)
class Downloads:
    """A watch's downloads up to one period.

    Attributes:
        counts: Areas × periods, as they stand in the last download.
        final: The same counts once all reports are in.
    """

    counts: np.ndarray
    triangle: Triangle
    final: np.ndarray
    per_year: int


def simulate(final: np.ndarray, per_year: int, random: np.random.Generator) -> Downloads:
    """Report the `final` counts (areas × periods, without gaps) with random delays."""
    downloads, delays = (30, 27) if per_year == 52 else (18, 7)
    span = min(downloads + delays + 8, final.shape[1])
    recent = final[:, -span:].astype(np.int64)
    # A few systems report like clockwork.
    irregular = 1.0 if random.random() < 0.78 else random.uniform(0, 0.6) ** 2
    shares = _cumulative_shares(recent, delays + 6, per_year, irregular, random)
    shares = _visible(shares, per_year, irregular, random)
    steps = np.diff(shares, axis=2, prepend=0, append=1).clip(0)
    so_far = random.multinomial(recent, steps / steps.sum(axis=2, keepdims=True))[..., :-1]
    so_far = so_far.cumsum(axis=2).astype(np.float32)
    if random.random() < 0.15:
        suspects = random.poisson(random.uniform(0.05, 0.5) * recent)[..., None]
        stays = np.exp(-np.arange(delays + 6) * 52 / per_year / random.uniform(2, 8))
        so_far += np.floor(suspects * shares * stays + random.random((*recent.shape, 1)))

    counts = final.astype(float)
    age = np.arange(span)[::-1]
    counts[:, -span:] = so_far[:, np.arange(span), age.clip(max=delays + 5)]
    period = span - downloads + np.arange(downloads)[:, None] - np.arange(delays)
    cube = np.where(period >= 0, so_far[:, period.clip(0), np.arange(delays)], np.float32(np.nan))
    return Downloads(counts, Triangle(cube, ~np.isnan(cube[:, :, 0])), final, per_year)


def epidemic_curves(areas: int, periods: int, random: np.random.Generator) -> np.ndarray:
    """Invented counts with sharp turns: a common growth rate that changes now and then."""
    spells = (random.random(periods) < 0.08).cumsum()
    growth = random.normal(0, random.uniform(0.05, 0.3), periods + 1)
    growth = (growth * (random.random(periods + 1) < 0.6))[spells]
    steps = growth + random.normal(0, random.uniform(0.02, 0.15), (areas, periods))
    course = steps.cumsum(axis=1)
    course = (course - course[:, -12:].mean(axis=1, keepdims=True)).clip(-6, 4)
    size = random.uniform(0, 7) + random.normal(0, random.uniform(0.3, 1.2), (areas, 1))
    return random.poisson(np.exp(size + course))


def _cumulative_shares(
    final: np.ndarray, delays: int, per_year: int, irregular: float, random: np.random.Generator
) -> np.ndarray:
    """Areas × periods × delays: a mixture of a main stream of reports and a slow backlog."""
    areas, periods = final.shape
    weeks, delay = 52 / per_year, np.arange(delays)
    download = np.arange(periods)[:, None] + delay

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def effort(drift: float, shape: float, size: int) -> np.ndarray:
        """How much is typed in each period: a slow drift times bursts."""
        memory = random.uniform(0.6, 0.98)
        lag = np.arange(periods + delays) - np.arange(periods + delays)[:, None]
        kernel = np.sqrt(1 - memory**2) * memory ** np.abs(lag) * (lag >= 0)
        wander = random.normal(0, drift, (size, periods + delays)) @ kernel
        shapes = shape * np.exp(random.normal(0, 0.7, (size, 1)))
        bursts = random.gamma(shapes, 1 / shapes, wander.shape)
        return ((np.exp(wander) * bursts) ** irregular)[:, download]

    rate = log_uniform(0.1, 2.0) if random.random() < 0.95 else 5.0
    hazard = (
        weeks * rate * np.maximum(delay * weeks, 1) ** -random.uniform(irregular / 2 - 0.5, 0.6)
    )
    hazard[0] *= log_uniform(0.05, 0.9) if per_year == 52 else random.uniform(0.1, 0.5)
    hazard[1] *= random.uniform(0.5, 1.1)
    # Large offices average over many clerks, and an epidemic slows everyone down.
    size = (1 + final.mean() / 30) ** 0.5
    load = (final + 5) / (final.mean(axis=1, keepdims=True) + 5)
    speed = np.exp(random.normal(0, random.uniform(0.15, 0.8) * irregular**0.3, (areas, 1)))
    speed = speed * load ** (irregular * random.uniform(-0.3, 0.05))
    hazards = hazard * speed[..., None] * effort(log_uniform(0.04, 0.7), log_uniform(15, 200), 1)
    hazards *= effort(random.uniform(0.1, 0.8), size * log_uniform(0.8, 20), areas)
    # The day of the download moves the newest count most.
    hazards[..., 0] *= np.exp(random.normal(0, irregular * random.uniform(0.05, 0.5), periods))
    hazards[..., 0] *= np.where(random.random(periods) < 0.03 * irregular, 0.1, 1)

    if random.random() < 0.12 * irregular:
        # A new system or a campaign changes the speed of reporting for good.
        hazards *= np.where(download > random.integers(periods), 1, log_uniform(0.25, 4))

    backlog = irregular * log_uniform(0.015, 0.6) * np.exp(random.normal(0, 0.9, (areas, 1)))
    backlog = backlog * np.exp(random.normal(0, 0.12, (areas, periods)).cumsum(axis=1)[:, ::-1])
    backlog = (backlog / (1 + backlog))[..., None]
    late = weeks * log_uniform(0.05, 0.3) * effort(0.3, size * log_uniform(0.1, 1.5), areas)
    late[..., :2] *= 0.2
    return 1 - (1 - backlog) * np.exp(-hazards.cumsum(2)) - backlog * np.exp(-late.cumsum(2))


def _visible(
    shares: np.ndarray, per_year: int, irregular: float, random: np.random.Generator
) -> np.ndarray:
    """The shares in the downloads, each of which clears only a part of what is waiting."""
    areas, periods, delays = shares.shape
    rate = random.choice([0, 0.01, 0.04, 0.12]) * irregular**0.3
    cleared = _interruptions(1, periods, rate, per_year, random)
    # A download that is made some days late shows more than usual. So may the first after a stall.
    chance = np.where(np.append(1, cleared[0, :-1]) < 0.1, 0.35, random.choice([0.005, 0.04]))
    late = np.pad(
        (random.random(periods) < chance * irregular) * random.random(periods), (0, delays)
    )
    late = late[np.arange(periods)[:, None] + np.arange(delays)]
    shares = shares + late * np.diff(shares, axis=2, append=shares[..., -1:])
    shares = np.maximum.accumulate(shares, axis=2)
    cleared = cleared * _interruptions(
        areas, periods, irregular * random.uniform(0, 0.02), per_year, random
    )
    cleared = np.pad(cleared, ((0, 0), (0, delays)), constant_values=1)
    visible, before = np.empty_like(shares), np.zeros((areas, periods))
    for delay in range(delays):
        before = before + cleared[:, delay : delay + periods] * (shares[..., delay] - before)
        visible[..., delay] = before
    return visible


def _interruptions(
    size: int, periods: int, rate: float, per_year: int, random: np.random.Generator
) -> np.ndarray:
    cleared = np.ones((size, periods))
    for row, start in np.argwhere(random.random(cleared.shape) < rate):
        weeks = random.geometric(0.55) if random.random() < 0.85 else random.integers(4, 40)
        end = start + max(round(weeks * per_year / 52), 1)
        slow = random.uniform(0.1, 0.6) if weeks < 6 else 0.01
        cleared[row, start:end] = random.choice([0, 0.003, slow], p=[0.4, 0.35, 0.25])
        if random.random() < 0.3:
            cleared[row, start] = random.uniform(0.1, 0.6)
        if random.random() < 0.3:
            cleared[row, end : end + 1] = random.uniform(0.3, 0.8)
    return cleared
