"""The paper's weather ensemble: tuned classifiers for each area by itself."""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy.special import expit

from arbowatch import State
from arbowatch_svm_markov import svm
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.logistic import platt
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
from arbowatch_svm_markov.windows import GRID, POINTS, WINDOWS, features, is_complete

TRAINING_YEARS = 7
SELECTION_YEARS = 4
MIN_YEARS = TRAINING_YEARS + SELECTION_YEARS
KERNELS = ("rbf", "sigmoid")

_FOLDS = 10
_TUNING_POINTS = np.array([0, 14, 29])
# Smoothest first, because the first of equals wins.
_SETTINGS = {
    "rbf": [Hyperparameters("rbf", g, 0.0, c) for g, c in product((0.1, 0.5, 2.0), (0.1, 1.0))],
    "sigmoid": [
        Hyperparameters("sigmoid", *p) for p in product((0.1, 0.5), (0.0, -1.0), (0.1, 1.0))
    ],
}


def held_out_decisions(
    points: np.ndarray, labels: np.ndarray, setting: Hyperparameters
) -> np.ndarray:
    """Cross-validated decisions for years × points × features.

    A year's points are near copies, so they share a fold. The cost is scaled as if all 30 were
    there.
    """
    years, each = points.shape[:2]
    flat = points.reshape(-1, 2)
    centre, spread = svm.standardiser(flat)
    gram = setting.gram((flat - centre) / spread, (flat - centre) / spread)
    folds, targets = (np.arange(years) % _FOLDS).repeat(each), labels.repeat(each)
    decisions = np.empty(len(flat))
    for fold in range(min(years, _FOLDS)):
        held = folds == fold
        columns = gram.compress(~held, axis=1)
        rows, weights, intercept = svm.solve(
            columns.compress(~held, axis=0), targets[~held], setting.cost * len(POINTS) / each
        )
        decisions[held] = columns[held][:, rows] @ weights + intercept
    return decisions.reshape(years, each)


def train(
    weather: np.ndarray, labels: np.ndarray, kernel: str, windows: np.ndarray = WINDOWS
) -> list[Classifier]:
    """A classifier for each window, from years × days × 2 of one area.

    Each block of 3 × 3 windows, which overlap almost wholly, is tuned at its middle one.
    """
    start, length = np.unravel_index(windows, GRID)
    middles = np.ravel_multi_index((start // 3 * 3 + 1, length // 3 * 3 + 1), GRID)
    blocks = np.unique(middles)
    tuned = {}
    for block, points in zip(blocks, _by_window(weather, blocks, _TUNING_POINTS), strict=True):
        trials = [held_out_decisions(points, labels, setting) for setting in _SETTINGS[kernel]]
        best = np.argmax([((trial > 0) == labels[:, None]).mean() for trial in trials])
        tuned[block] = _SETTINGS[kernel][best], platt(trials[best], labels)
    targets = labels.repeat(len(POINTS))
    return [
        Classifier.train(
            window, tuned[middle][0], points.reshape(-1, 2), targets, *tuned[middle][1]
        )
        for window, middle, points in zip(
            windows, middles, _by_window(weather, windows, POINTS), strict=True
        )
    ]


def predict_votes(classifiers: list[Classifier], points: np.ndarray) -> np.ndarray:
    """Each classifier's vote (that of most of its 30 points) and Platt probability, as 2 × n."""
    decisions = np.array([m.decide(p) for m, p in zip(classifiers, points, strict=True)])
    slopes, offsets = np.array([(m.slope, m.offset) for m in classifiers]).T
    means = decisions.mean(axis=1)
    lead = np.sign(decisions).sum(axis=1)
    window_votes = np.where(np.isnan(means), NO_VOTE, np.where(lead == 0, means, lead) > 0)
    return np.array([window_votes, expit(slopes * np.nan_to_num(means) + offsets)])


def _by_window(weather: np.ndarray, windows: np.ndarray, points: np.ndarray) -> np.ndarray:
    return features(weather, windows, points, gaps_allowed=True).swapaxes(0, 1)


def _season_predictions(weather: np.ndarray, labels: np.ndarray, coming: np.ndarray) -> np.ndarray:
    points = features(coming, gaps_allowed=True)
    predictions = [predict_votes(train(weather, labels, kernel), points) for kernel in KERNELS]
    return np.array(predictions, np.float16)


def _training(history: History, area: int, season: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The area's usable years before a season, if they are enough and of both kinds."""
    weather, labels = history.weather[area, :season], history.labels[area, :season]
    usable = is_complete(weather) & ~np.isnan(labels)
    if usable.sum() < TRAINING_YEARS or np.ptp(labels[usable]) == 0:
        return None
    return weather[usable], labels[usable]


def _past_predictions(
    history: History, previous: State, options: SvmOptions
) -> tuple[dict[str, np.ndarray], dict[int, dict[int, str]], list[int]]:
    """Votes by cache key, the keys by area and season, and the areas left for a later run."""
    from joblib import Parallel, delayed

    kept = dict(zip(previous.get("keys", ()), previous.get("polls", ()), strict=True))
    keys: dict[int, dict[int, str]] = {}
    work: dict[str, tuple[np.ndarray, ...]] = {}
    waiting = []
    for area in np.argsort(-history.population, kind="stable").tolist():
        cells, inputs = {}, {}
        for season in np.flatnonzero(is_complete(history.weather[area, :-1])).tolist():
            if training := _training(history, area, season):
                cells[season] = fingerprint(*training, history.weather[area, season])
                inputs[cells[season]] = (*training, history.weather[area, season])
        if len(cells) < SELECTION_YEARS:
            continue
        missing = {key: value for key, value in inputs.items() if key not in kept}
        keys[area] = cells
        if work and missing and len(work) + len(missing) > options.area_seasons:
            waiting.append(area)
        else:
            work |= missing
    done = Parallel(min(options.jobs, len(work)) or (-1 if len(work) > 1 else 1))(
        delayed(_season_predictions)(*inputs) for inputs in work.values()
    )
    kept |= dict(zip(work, done, strict=True))
    wanted = [key for cells in keys.values() for key in cells.values() if key in kept]
    ready = {area: keys[area] for area in keys.keys() - set(waiting)}
    return {key: kept[key] for key in wanted}, dict(sorted(ready.items())), waiting


def learn(history: History, previous: State, options: SvmOptions) -> tuple[State, VoteCounts]:
    """The classifiers for the coming season, and the votes of each earlier season's selection."""
    predictions, keys, waiting = _past_predictions(history, previous, options)
    areas, seasons = history.labels.shape
    selected_votes = np.full((2, areas, seasons, ENSEMBLE_SIZE), float(NO_VOTE))
    hits, years = np.zeros((areas, len(WINDOWS)), np.int16), np.zeros(areas, int)
    selected, owners = np.full((areas, ENSEMBLE_SIZE), NO_VOTE), [""] * areas
    kept, classifiers = _selected_classifiers(previous), {}
    for area, cells in keys.items():
        past = np.full((len(KERNELS), 2, seasons, len(WINDOWS)), float(NO_VOTE))
        past[:, :, list(cells)] = np.stack([predictions[key] for key in cells.values()], axis=2)
        for season in range(seasons):
            right, judged = count_correct(past[:, 0, :season], history.labels[area, :season])
            if judged[0] < SELECTION_YEARS:
                continue
            best, scores = select_windows(right / judged[0])
            kernel = KERNELS.index(options.kernel) if options.kernel in KERNELS else scores.argmax()
            selected_votes[:, area, season] = past[kernel, :, season][:, best[kernel]]
            if season == seasons - 1 and (training := _training(history, area, season)):
                hits[area], years[area], selected[area] = right[kernel], judged[0], best[kernel]
                key = owners[area] = fingerprint(*training, best[kernel], KERNELS[kernel])
                classifiers[key] = kept.get(key) or train(*training, KERNELS[kernel], best[kernel])
    state = {
        "keys": list(predictions),
        "polls": np.array(list(predictions.values()), np.float16),
        "machines": svm.to_frame((key, m) for key, own in classifiers.items() for m in own),
        "owners": owners,
        "hits": hits,
        "years": years,
        "seats": selected,
        "waiting": [history.areas[area] for area in waiting],
        "unfinished": bool(waiting),
    }
    return state, VoteCounts.of(*selected_votes)


def vote(state: State, weather: np.ndarray) -> VoteCounts:
    """The votes on the weather of areas × days × 2, in the state's order of areas."""
    by_area = _selected_classifiers(state)
    selected_votes = np.full((2, len(weather), ENSEMBLE_SIZE), float(NO_VOTE))
    for area, key in enumerate(state["owners"]):
        if key:
            selected_votes[:, area] = predict_votes(
                by_area[key], features(weather[area], state["seats"][area])
            )
    return VoteCounts.of(*selected_votes)


def _selected_classifiers(state: State) -> dict[str, list[Classifier]]:
    by_area = defaultdict(list)
    if "machines" in state:
        for key, classifier in svm.from_frame(state["machines"]):
            by_area[key].append(classifier)
    return by_area
