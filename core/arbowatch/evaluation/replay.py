"""Runs past periods again through the stages of the weekly run, each from what was known then."""

from collections.abc import Iterator, Sequence
from datetime import date

from arbowatch.pipeline.archive import MemoryArchive
from arbowatch.pipeline.stages import Plan, Stages
from arbowatch.snapshot import Snapshot
from arbowatch.storage.fit_cache import FitCache


def replay(data: Snapshot, plan: Plan, origins: Sequence[date]) -> Iterator[Stages]:
    """The stages of each origin in turn, as a new watch that started at the first would run them.

    Models are refitted at their own frequency, and the ensemble learns only from outcomes that had
    been reported by each origin.
    """
    archive, fits = MemoryArchive(), FitCache()
    for day in origins:
        stages = Stages(data.cut(day), plan, archive, fits)
        yield stages
        if stages.members:
            archive.entries |= stages.hindcast
            archive.add(stages.data.as_of, stages.issued)
