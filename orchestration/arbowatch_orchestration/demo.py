"""The demo's watch on the simulated country, and the earlier weeks that give it a track record."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from arbowatch.configuration import Setup, validated
from arbowatch.errors import InputError
from arbowatch.pipeline import ingest
from arbowatch.pipeline.inputs import InputLoader
from arbowatch.pipeline.steps import Steps
from arbowatch.settings import Settings, Watch
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch_orchestration import loading

_QUICK_MODELS, _HISTORY_WEEKS, _MOST_AREAS_WITH_HISTORY = ("flat", "growth"), 12, 100


def demo_setup(out: Path, size: int, **keys: Any) -> Setup:
    """A watch of `size` simulated areas with `keys`, whose store is hidden in `out`."""
    watch = validated(Watch, loading.demo_watch(size).model_dump() | keys)
    settings = Settings(out=out, data_dir=out / ".store", sources={"simulation": {"size": size}})
    return Setup(settings, watch)


def give_history(setup: Setup, size: int, week: date, say: Callable[[str], None]) -> None:
    """Run the weeks before `week` with the quick models, unless that would take long."""
    if setup.watch.models or size > _MOST_AREAS_WITH_HISTORY:
        return
    quick = replace(setup, watch=setup.watch.model_copy(update={"models": _QUICK_MODELS}))
    store = Store(setup.settings.data_dir)
    say(f"Replaying the {_HISTORY_WEEKS} weeks before, for the track record.")
    for back in range(_HISTORY_WEEKS, 0, -1):
        label = setup.weeks.label(setup.weeks.shift(week, -back))
        week_store = WeekStore(store, setup.watch.id, label)
        # A week outside the simulation is for the run itself to report.
        with suppress(InputError):
            if not week_store.bundle_dir.has("alerts"):
                ingest.ingest_week(InputLoader(quick, store), week_store)
                Steps(quick, week_store).all()
