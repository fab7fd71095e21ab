"""The default weather ensemble: one machine a window for all areas, on each area's anomalies."""

from functools import cache

import numpy as np

from arbowatch import State
from arbowatch_svm_markov import svm
from arbowatch_svm_markov.committee import NO_VOTE, SEATS, Tally, elect, fingerprint, record
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.options import SvmOptions
from arbowatch_svm_markov.svm import Machine, Setting
from arbowatch_svm_markov.windows import WINDOWS, features, is_complete

_SETTING = Setting("rbf", gamma=0.5, coef0=0.0, cost=1.0)
_MIDDLE_POINT = np.array([14])
_MOST_ROWS = 400
_NORMAL_YEARS = 2
# An area's own record counts as much as the watch's only once it is this long.
_SHRINK_YEARS = 20
_AREAS_AT_ONCE = 256


def _points(weather: np.ndarray, *, gaps_allowed: bool) -> np.ndarray:
    """Areas × … × windows × (temperature, log spacing of rain)."""
    points = np.empty((*weather.shape[:-2], len(WINDOWS), 2), np.float32)
    for first in range(0, len(weather), _AREAS_AT_ONCE):
        part = slice(first, first + _AREAS_AT_ONCE)
        values = features(weather[part], points=_MIDDLE_POINT, gaps_allowed=gaps_allowed)
        points[part] = values[..., 0, :]
    points[..., 1] = np.log(points[..., 1])
    return points


def _normals(points: np.ndarray, complete: np.ndarray) -> np.ndarray:
    """Each area's mean over its complete seasons; NaN where these are too few."""
    count = complete.sum(axis=1)
    total = points.sum(axis=1, where=complete[..., None, None])
    return total / np.where(count < _NORMAL_YEARS, np.nan, count).astype(np.float32)[:, None, None]


def _train(
    points: np.ndarray, normals: np.ndarray, labels: np.ndarray, windows: np.ndarray
) -> list[Machine]:
    """Machines from the area-seasons that have a label, or a seeded sample of them."""
    rows = np.argwhere(~np.isnan(labels) & ~np.isnan(normals[:, :1, 0]))
    if len(rows) > _MOST_ROWS:
        rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
    area, season = rows.T
    if len(np.unique(labels[area, season])) < 2:
        return []
    anomalies = (points[area, season] - normals[area]).astype(float)
    return [Machine.train(w, _SETTING, anomalies[:, w], labels[area, season]) for w in windows]


def _ballots(machine: Machine, anomalies: np.ndarray) -> np.ndarray:
    decisions = np.concatenate(
        [machine.decide(part) for part in np.array_split(anomalies, len(anomalies) // 512 + 1)]
    )
    return np.where(np.isnan(anomalies).any(axis=1), NO_VOTE, decisions > 0)


def _elect(hits: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Seats by each area's accuracy, shrunk to that of all areas."""
    watch = hits.sum(axis=0) / years.sum()
    return elect((hits + _SHRINK_YEARS * watch) / (years[:, None] + _SHRINK_YEARS))[0]


def learn(history: History, previous: State, options: SvmOptions) -> tuple[State, Tally]:
    """The committees of the coming season, and how those of earlier seasons voted."""
    from joblib import Parallel, delayed

    areas, seasons = history.labels.shape
    complete = is_complete(history.weather[:, :-1])
    labels = np.where(complete, history.labels[:, :-1], np.nan)
    points = cache(lambda: _points(history.weather[:, :-1], gaps_allowed=True))

    def poll(season: int, every: np.ndarray) -> np.ndarray:
        normals = _normals(every[:, :season], complete[:, :season])
        anomalies = np.where(complete[:, season, None, None], every[:, season] - normals, np.nan)
        ballots = np.full((areas, len(WINDOWS)), NO_VOTE, np.int8)
        for machine in _train(every, normals, labels[:, :season], WINDOWS):
            ballots[:, machine.window] = _ballots(machine, anomalies[:, machine.window])
        return ballots

    # A season's votes rest on its own weather, and on the weather and labels before it.
    keys, earlier = [], repr(history.areas)
    for season in range(seasons - 1):
        keys.append(fingerprint(earlier, history.weather[:, season]))
        earlier = fingerprint(keys[-1], labels[:, season])
    kept = dict(zip(previous.get("keys", ()), previous.get("polls", ()), strict=True))
    missing = [season for season, key in enumerate(keys) if key not in kept]
    work = [delayed(poll)(season, points()) for season in missing]
    done = Parallel(options.jobs or -1, prefer="threads")(work)
    kept |= {keys[season]: ballots for season, ballots in zip(missing, done, strict=True)}

    seated = np.full((areas, seasons, SEATS), NO_VOTE)
    hits, years = np.zeros((areas, len(WINDOWS)), np.int16), np.zeros(areas, int)
    for season, key in enumerate(keys):
        if years.any():
            seated[:, season] = np.take_along_axis(kept[key], _elect(hits, years), 1)
        right, judged = record(kept[key][:, None], labels[:, season, None])
        hits, years = hits + right, years + judged
    state = {"keys": keys, "polls": np.array([kept[key] for key in keys]), "key": earlier}
    state |= {"hits": hits, "years": years}
    if previous.get("key") == earlier:
        state |= {name: previous[name] for name in ("seats", "normals", "machines")}
    else:
        state |= _committees(points(), complete, labels, hits, years)
    return state, Tally.of(seated)


def _committees(
    points: np.ndarray,
    complete: np.ndarray,
    labels: np.ndarray,
    hits: np.ndarray,
    years: np.ndarray,
) -> State:
    normals = _normals(points, complete)
    seats = _elect(hits, years) if years.any() else np.full((len(years), SEATS), NO_VOTE)
    machines = _train(points, normals, labels, np.unique(seats[seats != NO_VOTE]))
    seats[np.isnan(normals[:, 0, 0]) | (not machines)] = NO_VOTE
    return {
        "seats": seats,
        "normals": np.take_along_axis(normals, seats[..., None], 1),
        "machines": svm.to_frame(("", machine) for machine in machines),
    }


def vote(state: State, weather: np.ndarray) -> Tally:
    """Ask the committees about areas × days × 2, in the state's order of areas."""
    seats = state["seats"]
    points = np.take_along_axis(_points(weather, gaps_allowed=False), seats[..., None], 1)
    anomalies = points - state["normals"]
    ballots = np.full(seats.shape, NO_VOTE)
    for _, machine in svm.from_frame(state["machines"]):
        own = seats == machine.window
        ballots[own] = _ballots(machine, anomalies[own])
    return Tally.of(ballots)
