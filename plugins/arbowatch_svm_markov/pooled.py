"""The default weather ensemble: one classifier a window for all areas, on each area's anomalies."""

from functools import cache

import numpy as np

from arbowatch import State
from arbowatch_svm_markov import svm
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.options import SvmOptions
from arbowatch_svm_markov.svm import Classifier, Hyperparameters
from arbowatch_svm_markov.voting import (
    ENSEMBLE_SIZE,
    NO_VOTE,
    VoteCounts,
    count_correct,
    fingerprint,
    select_windows,
)
from arbowatch_svm_markov.windows import WINDOWS, features, is_complete

_SETTING = Hyperparameters("rbf", gamma=0.5, coef0=0.0, cost=1.0)
_MIDDLE_POINT = np.array([14])
_MAX_ROWS = 400
_NORMAL_YEARS = 2
# An area's own accuracy counts as much as the watch's once it has this many seasons.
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
) -> list[Classifier]:
    """Machines from the area-seasons that have a label, or a seeded sample of them."""
    rows = np.argwhere(~np.isnan(labels) & ~np.isnan(normals[:, :1, 0]))
    if len(rows) > _MAX_ROWS:
        rows = np.random.default_rng(0).choice(rows, _MAX_ROWS, replace=False)
    area, season = rows.T
    if len(np.unique(labels[area, season])) < 2:
        return []
    anomalies = (points[area, season] - normals[area]).astype(float)
    return [Classifier.train(w, _SETTING, anomalies[:, w], labels[area, season]) for w in windows]


def _window_votes(classifier: Classifier, anomalies: np.ndarray) -> np.ndarray:
    decisions = np.concatenate(
        [classifier.decide(part) for part in np.array_split(anomalies, len(anomalies) // 512 + 1)]
    )
    return np.where(np.isnan(anomalies).any(axis=1), NO_VOTE, decisions > 0)


def _select_windows(hits: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Select windows by each area's accuracy, shrunk to that of all areas."""
    watch = hits.sum(axis=0) / years.sum()
    return select_windows((hits + _SHRINK_YEARS * watch) / (years[:, None] + _SHRINK_YEARS))[0]


def learn(history: History, previous: State, options: SvmOptions) -> tuple[State, VoteCounts]:
    """The classifiers for the coming season, and the votes of each earlier season's selection."""
    from joblib import Parallel, delayed

    areas, seasons = history.labels.shape
    complete = is_complete(history.weather[:, :-1])
    labels = np.where(complete, history.labels[:, :-1], np.nan)
    points = cache(lambda: _points(history.weather[:, :-1], gaps_allowed=True))

    def predict_votes(season: int, every: np.ndarray) -> np.ndarray:
        normals = _normals(every[:, :season], complete[:, :season])
        anomalies = np.where(complete[:, season, None, None], every[:, season] - normals, np.nan)
        window_votes = np.full((areas, len(WINDOWS)), NO_VOTE, np.int8)
        for classifier in _train(every, normals, labels[:, :season], WINDOWS):
            window_votes[:, classifier.window] = _window_votes(
                classifier, anomalies[:, classifier.window]
            )
        return window_votes

    # A season's votes rest on its own weather, and on the weather and labels before it.
    keys, earlier = [], repr(history.areas)
    for season in range(seasons - 1):
        keys.append(fingerprint(earlier, history.weather[:, season]))
        earlier = fingerprint(keys[-1], labels[:, season])
    kept = dict(zip(previous.get("keys", ()), previous.get("polls", ()), strict=True))
    missing = [season for season, key in enumerate(keys) if key not in kept]
    work = [delayed(predict_votes)(season, points()) for season in missing]
    done = Parallel(options.jobs or -1, prefer="threads")(work)
    kept |= {keys[season]: window_votes for season, window_votes in zip(missing, done, strict=True)}

    selected_votes = np.full((areas, seasons, ENSEMBLE_SIZE), NO_VOTE)
    hits, years = np.zeros((areas, len(WINDOWS)), np.int16), np.zeros(areas, int)
    for season, key in enumerate(keys):
        if years.any():
            selected_votes[:, season] = np.take_along_axis(
                kept[key], _select_windows(hits, years), 1
            )
        right, judged = count_correct(kept[key][:, None], labels[:, season, None])
        hits, years = hits + right, years + judged
    state = {"keys": keys, "polls": np.array([kept[key] for key in keys]), "key": earlier}
    state |= {"hits": hits, "years": years}
    if previous.get("key") == earlier:
        state |= {name: previous[name] for name in ("seats", "normals", "machines")}
    else:
        state |= _selected_classifiers(points(), complete, labels, hits, years)
    return state, VoteCounts.of(selected_votes)


def _selected_classifiers(
    points: np.ndarray,
    complete: np.ndarray,
    labels: np.ndarray,
    hits: np.ndarray,
    years: np.ndarray,
) -> State:
    normals = _normals(points, complete)
    selected = (
        _select_windows(hits, years)
        if years.any()
        else np.full((len(years), ENSEMBLE_SIZE), NO_VOTE)
    )
    classifiers = _train(points, normals, labels, np.unique(selected[selected != NO_VOTE]))
    selected[np.isnan(normals[:, 0, 0]) | (not classifiers)] = NO_VOTE
    return {
        "seats": selected,
        "normals": np.take_along_axis(normals, selected[..., None], 1),
        "machines": svm.to_frame(("", classifier) for classifier in classifiers),
    }


def vote(state: State, weather: np.ndarray) -> VoteCounts:
    """The votes on the weather of areas × days × 2, in the state's order of areas."""
    selected = state["seats"]
    points = np.take_along_axis(_points(weather, gaps_allowed=False), selected[..., None], 1)
    anomalies = points - state["normals"]
    window_votes = np.full(selected.shape, NO_VOTE)
    for _, classifier in svm.from_frame(state["machines"]):
        own = selected == classifier.window
        window_votes[own] = _window_votes(classifier, anomalies[own])
    return VoteCounts.of(window_votes)
