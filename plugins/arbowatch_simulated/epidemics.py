"""A renewal model with immunity, weather and spread between neighbours."""

import numpy as np

from arbowatch_simulated.geography import Land

_GENERATION = np.array([0.05, 0.25, 0.45, 0.25])  # from four weeks back to one
_FROM_NEIGHBOURS = 0.04
_NOTIFIED_SHARE = 0.2
_IMMUNITY_LOST_WEEKLY = 0.006
_IMPORTS_PER_PERSON = 2.5e-5
_DISPERSION = 30


def run(
    land: Land, weather: dict[str, np.ndarray], seasons: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Final notified cases and the true Rt, as areas × weeks.

    Infections I(t) ~ NegBin(Rt·Σₖ wₖ·Ĩ(t−k) + imports), where Ĩ mixes an area's own incidence
    with its neighbours'. Rt is the product of the area's own level, the past weeks' warmth and
    rain, the season's virus, and the share of people without immunity.
    """
    size, weeks = len(land.region), len(seasons)
    rng = np.random.default_rng([seed, 3])
    people = land.table["population"].to_numpy().astype(float)
    potential = _suitability(weather, weeks) * np.exp(rng.normal(0.02, 0.05, (size, 1)))
    # A week's areas lie side by side in memory, since the epidemic goes week by week.
    potential = np.ascontiguousarray(potential.T)
    for season in np.unique(seasons):
        shocks = np.random.default_rng([seed, 4, season]).standard_normal(1 + 27 + size)
        virus = 0.09 * shocks[0] + 0.07 * shocks[1:28][land.region] + 0.07 * shocks[28:]
        potential[seasons == season] *= np.exp(virus)

    degree = land.adjacency.sum(axis=1)
    outward = _FROM_NEIGHBOURS * (degree > 0)
    incidence = np.full((weeks + len(_GENERATION), size), 2 * _IMPORTS_PER_PERSON)
    cases, rt = np.empty((weeks, size), dtype=np.int64), np.empty((weeks, size))
    susceptible = np.full(size, 0.85)
    for week in range(weeks):
        own = _GENERATION @ incidence[week : week + len(_GENERATION)]
        mixed = (1 - outward) * own + outward * (land.adjacency @ own) / np.maximum(degree, 1)
        rt[week] = potential[week] * susceptible**2
        risk = -np.expm1(-(rt[week] * mixed + _IMPORTS_PER_PERSON))
        infections = rng.poisson(people * risk * rng.gamma(_DISPERSION, 1 / _DISPERSION, size))
        incidence[week + len(_GENERATION)] = share = infections / people
        susceptible = (susceptible - share).clip(0.05)
        susceptible += _IMMUNITY_LOST_WEEKLY * (1 - susceptible)
        cases[week] = rng.binomial(infections, _NOTIFIED_SHARE)
    return cases.T.copy(), rt.round(4).T.copy()


def _suitability(weather: dict[str, np.ndarray], weeks: int) -> np.ndarray:
    from scipy.signal import lfilter

    def remembered(name: str, usual: float) -> np.ndarray:
        weekly = np.einsum("awd->aw", weather[name].reshape(-1, weeks, 7), dtype=float) / 7 - usual
        return lfilter([0, 0.35], [1, -0.65], weekly)

    warmth = 4 * np.tanh(remembered("temp_mean", 24.5) / 4)
    return np.exp(0.1 + 0.13 * warmth + 0.1 * np.tanh(remembered("precipitation", 3.5) / 3))
