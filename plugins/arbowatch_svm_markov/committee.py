"""The windows' record, and the eleven that it elects."""

import hashlib
from dataclasses import dataclass

import numpy as np

from arbowatch_svm_markov.windows import GRID

SEATS = 11
NO_VOTE = -1


@dataclass(frozen=True)
class Tally:
    """How the committees voted, as arrays of one shape; `chance` is the mean Platt probability."""

    votes_for: np.ndarray
    votes: np.ndarray
    chance: np.ndarray

    @classmethod
    def of(cls, ballots: np.ndarray, chances: np.ndarray | None = None) -> "Tally":
        """Count ballots whose last axis runs over the seats."""
        cast = ballots != NO_VOTE
        votes = cast.sum(axis=-1)
        total = np.where(cast, ballots if chances is None else chances, 0).sum(axis=-1, dtype=float)
        return cls((ballots == 1).sum(axis=-1), votes, total / np.maximum(votes, 1))

    @property
    def margin(self) -> np.ndarray:
        """From −½, all seats against, to ½; a seat that has not voted counts for neither."""
        return (self.votes_for - self.votes / 2) / SEATS

    @property
    def majority(self) -> np.ndarray:
        """1 or 0 once most seats agree, and NaN until then."""
        half = SEATS // 2
        return np.select(
            [self.votes_for > half, self.votes - self.votes_for > half], [1, 0], np.nan
        )


def record(ballots: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The right calls of … × seasons × windows, and the seasons that could be judged."""
    judged = (ballots[..., 0] != NO_VOTE) & ~np.isnan(labels)
    truth = np.where(judged, labels, 2).astype(np.int8)
    return (ballots == truth[..., None]).sum(axis=-2, dtype=np.int16), judged.sum(axis=-1)


def elect(accuracy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best windows of … × windows, and their mean score.

    A window's score is its accuracy plus the mean accuracy of its 3 × 3 neighbourhood. Ties go
    to the earlier start and the shorter length, whose weather is known sooner.
    """
    from scipy.ndimage import uniform_filter

    grid = accuracy.reshape(-1, *GRID)
    scores = (grid + uniform_filter(grid, (1, 3, 3), mode="nearest")).reshape(accuracy.shape)
    seats = np.argsort(-scores.round(9), axis=-1, kind="stable")[..., :SEATS]
    return seats, np.take_along_axis(scores, seats, -1).mean(axis=-1)


def fingerprint(*parts: np.ndarray | str) -> str:
    """Names a piece of work by all that it depends on, so that it is kept until that changes."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode() if isinstance(part, str) else part.tobytes())
    return digest.hexdigest()[:32]
