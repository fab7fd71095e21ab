from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.signal import find_peaks
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.svm import SVC

from arbowatch import Country, Snapshot
from arbowatch_svm_markov import cycles, paper, svm
from arbowatch_svm_markov.decision import classify_seasons
from arbowatch_svm_markov.history import History
from arbowatch_svm_markov.logistic import fit_logistic, platt
from arbowatch_svm_markov.options import SvmOptions
from arbowatch_svm_markov.voting import VoteCounts, select_windows
from arbowatch_svm_markov.windows import GRID, SPAN_DAYS, Span, features

SETTINGS = [
    svm.Hyperparameters("rbf", 0.5, 0.0, 1.0),
    svm.Hyperparameters("sigmoid", 0.1, -1.0, 1.0),
]


def reference_svc(setting, cost):
    return SVC(kernel=setting.kernel, gamma=setting.gamma, coef0=setting.coef0, C=cost)


def test_features_match_a_plain_loop():
    weather = np.random.default_rng(0).exponential(size=(SPAN_DAYS, 2))
    values = features(weather)
    assert values.shape == (432, 30, 2)
    peaks = find_peaks(weather[:, 1])[0]
    for window in range(0, 432, 7):
        for point in range(30):
            first = window // 18 * 5 + point // 6
            stop = min(first + 10 + window % 18 * 5 + point % 6, SPAN_DAYS)
            inside = peaks[(peaks >= first) & (peaks < stop)]
            spacing = np.diff(inside).mean() if len(inside) > 1 else stop - first
            assert values[window, point] == pytest.approx([weather[first:stop, 0].mean(), spacing])


def test_a_dry_window_has_its_length_and_an_unseen_one_nothing():
    weather = np.zeros((SPAN_DAYS, 2))
    weather[100:] = np.nan
    assert features(weather)[0, 0].tolist() == [0, 10]
    assert np.isnan(features(weather)[-1]).all()
    assert np.isfinite(features(weather, gaps_allowed=True)).all()


@pytest.mark.parametrize(
    ("conventions", "last_month", "first_day"),
    [
        ({}, None, date(2023, 6, 1)),
        ({"season_start_week": 45, "peak_months": (2, 3, 4)}, None, date(2023, 6, 1)),
        ({"season_start_week": 36}, None, date(2023, 2, 1)),
        ({"peak_months": (7, 8, 9)}, None, date(2023, 11, 1)),
        ({"season_start_week": 36}, 11, date(2023, 5, 1)),
    ],
)
def test_the_span_follows_the_country(conventions, last_month, first_day):
    cases = pl.DataFrame({"area": ["a"], "period_start": [date(2020, 1, 1)], "cases": [1]})
    data = Snapshot.of(cases, step="month", country=Country(name="x", **conventions))
    assert Span.of(data, last_month).first_day(2024) == first_day


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_stored_machine_decides_as_scikit_learn_does(setting):
    rng = np.random.default_rng(1)
    points, new = rng.normal(25, 3, (120, 2)), rng.normal(25, 3, (40, 2))
    labels = (points[:, 0] + rng.normal(0, 2, 120) > 25).astype(float)
    trained = svm.Classifier.train(0, setting, points, labels)
    [(_, classifier)] = svm.from_frame(svm.to_frame([("key", trained)]))
    mean, spread = points.mean(axis=0), points.std(axis=0)
    expected = reference_svc(setting, setting.cost).fit((points - mean) / spread, labels)
    decisions = expected.decision_function((new - mean) / spread)
    assert classifier.decide(new) == pytest.approx(decisions, abs=0.03)


def test_cross_validation_holds_out_whole_years():
    points = np.random.default_rng(2).normal(size=(8, 3, 2))
    labels = np.array([0, 1, 0, 1, 1, 0, 0, 1.0])
    flat = points.reshape(-1, 2)
    expected = cross_val_predict(
        reference_svc(SETTINGS[0], cost=10),
        (flat - flat.mean(axis=0)) / flat.std(axis=0),
        labels.repeat(3),
        groups=np.arange(8).repeat(3),
        cv=GroupKFold(8),
        method="decision_function",
    )
    held_out = paper.held_out_decisions(points, labels, SETTINGS[0])
    assert held_out.ravel() == pytest.approx(expected, abs=0.05)


def test_the_logistic_fit_matches_scikit_learn():
    rng = np.random.default_rng(3)
    design = rng.normal(size=(200, 3))
    target = design @ [2, -1, 0] + rng.logistic(size=200) > 0
    expected = LogisticRegression(fit_intercept=False, tol=1e-9).fit(design, target).coef_[0]
    assert fit_logistic(design, target, np.ones(3)) == pytest.approx(expected, abs=1e-4)


def test_platt_never_reverses_a_classifier():
    labels = np.array([0, 1, 0, 1, 0, 1.0])
    right = (2 * labels - 1)[:, None]
    assert platt(right, labels)[0] > 1
    assert platt(-right, labels) == pytest.approx((0, 0))


def test_good_neighbours_beat_a_lone_perfect_window():
    accuracy = np.full(GRID, 0.4)
    accuracy[2, 2], accuracy[10:15, 5:10] = 1.0, 0.9
    start, length = np.unravel_index(select_windows(accuracy.ravel())[0], GRID)
    assert len(start) == 11
    assert (accuracy[start, length] == 0.9).all()


def test_transitions_are_pooled_and_the_longer_run_speaks():
    labels = np.array([[1, 1, 0, 0, 1, 1, np.nan]] * 10 + [[1, 1, 1, 0, 1, 1, np.nan]] * 10)
    labels = np.vstack([labels, [0, 1, 0, 1, 1, 1, np.nan], [1, 0, 1, 0, 1, 0, np.nan]])
    chance = cycles.switch_probability(labels)[1]
    assert chance[0, -1] == pytest.approx(20 / 31)
    assert chance[20, -1] == 1
    assert np.isnan(chance[21, -1])
    assert np.isnan(chance[:, :3]).all()


def test_the_reference_cities_leave_two_epidemics_at_the_known_rate(reference):
    table = pl.read_csv(reference / "epidemic_years/labels.csv").sort("area", "season")
    labels = table["epidemic"].to_numpy().reshape(20, 17)[:, :12].astype(float)
    after_two = (labels[:, 8:11] == [0, 1, 1]).all(axis=1)
    assert cycles.switch_probability(labels)[1][after_two, -1][0] == pytest.approx(0.66, abs=0.005)


def test_the_paper_s_transitions_are_those_of_its_cities(reference):
    table = pl.read_csv(reference / "epidemic_years/labels.csv").filter(pl.col("season") <= 2011)
    cities = (
        table.sort("season").group_by("area").agg(pl.col("epidemic").cast(pl.String).str.join())
    )
    for sequence in ("001", "0001", "1110"):
        runs = [
            text[start : start + len(sequence)]
            for text in cities["epidemic"]
            for start in range(len(text) - len(sequence) + 1)
            if text.startswith(sequence[:-1], start)
        ]
        assert cycles.PAPER_TRANSITIONS[sequence] == round(runs.count(sequence) / len(runs), 2)


@pytest.mark.parametrize(
    ("transitions", "votes_for", "call", "probability"),
    [(None, 7, False, 0.29), (None, 8, True, 8 / 11), ("watch", 7, True, 7 / 11)],
)
def test_a_lone_city_follows_the_paper_s_worked_example(transitions, votes_for, call, probability):
    """After two epidemic years, 0.71 overrides 7 votes of 11 for a third, but not 8."""
    epidemic = [1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 1]
    cases = pl.DataFrame(
        {
            "area": "city",
            "period_start": [date(2001 + year, 1, 1) for year in range(len(epidemic))],
            "cases": [200 * label for label in epidemic],
            "population": 100_000,
        }
    )
    data = Snapshot.of(cases, step="month", as_of=date(2012, 12, 1))
    history = History.of(data, SvmOptions(form="paper", transitions=transitions))
    votes = np.broadcast_to(np.arange(11) < votes_for, (*history.labels.shape, 11))
    row = classify_seasons(history, VoteCounts.of(votes.astype(int)), None).row(-1, named=True)
    assert (row["season"], row["call"], row["overridden"]) == (2013, call, not call)
    assert row["probability"] == pytest.approx(probability)
