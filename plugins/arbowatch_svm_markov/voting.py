"""Select the 11 most accurate windows, and count their votes."""

import hashlib
from dataclasses import dataclass

import numpy as np

from arbowatch_svm_markov.windows import GRID

ENSEMBLE_SIZE = 11
NO_VOTE = -1


@dataclass(frozen=True)
class VoteCounts:
    """The selected windows' votes, as arrays of one shape; `chance` is the mean probability."""

    votes_for: np.ndarray
    votes: np.ndarray
    chance: np.ndarray

    @classmethod
    def of(cls, window_votes: np.ndarray, chances: np.ndarray | None = None) -> "VoteCounts":
        """Count votes whose last axis runs over the selected windows."""
        cast = window_votes != NO_VOTE
        votes = cast.sum(axis=-1)
        total = np.where(cast, window_votes if chances is None else chances, 0).sum(
            axis=-1, dtype=float
        )
        return cls((window_votes == 1).sum(axis=-1), votes, total / np.maximum(votes, 1))

    @property
    def margin(self) -> np.ndarray:
        """From −½, all windows against, to ½; one that has not voted counts for neither."""
        return (self.votes_for - self.votes / 2) / ENSEMBLE_SIZE

    @property
    def majority(self) -> np.ndarray:
        """1 or 0 once most windows agree, and NaN until then."""
        half = ENSEMBLE_SIZE // 2
        return np.select(
            [self.votes_for > half, self.votes - self.votes_for > half], [1, 0], np.nan
        )


def count_correct(window_votes: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correct votes of … × seasons × windows, and the number of seasons scored."""
    judged = (window_votes[..., 0] != NO_VOTE) & ~np.isnan(labels)
    truth = np.where(judged, labels, 2).astype(np.int8)
    return (window_votes == truth[..., None]).sum(axis=-2, dtype=np.int16), judged.sum(axis=-1)


def select_windows(accuracy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best windows of … × windows, and their mean score.

    A window's score is its accuracy plus the mean accuracy of its 3 × 3 neighbourhood. Ties go
    to the earlier start and the shorter length, whose weather is known sooner.
    """
    from scipy.ndimage import uniform_filter

    grid = accuracy.reshape(-1, *GRID)
    scores = (grid + uniform_filter(grid, (1, 3, 3), mode="nearest")).reshape(accuracy.shape)
    selected = np.argsort(-scores.round(9), axis=-1, kind="stable")[..., :ENSEMBLE_SIZE]
    return selected, np.take_along_axis(scores, selected, -1).mean(axis=-1)


def fingerprint(*parts: np.ndarray | str) -> str:
    """A cache key: the hash of everything that a result depends on."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode() if isinstance(part, str) else part.tobytes())
    return digest.hexdigest()[:32]
