"""Works out which week a run is for, from what the user named and what the counts reach."""

from dataclasses import dataclass, replace
from datetime import date

from arbowatch.configuration import Setup
from arbowatch.pipeline import ingest, naming
from arbowatch.pipeline.inputs import Counts, InputLoader
from arbowatch.storage.store import Store


@dataclass(frozen=True)
class ChosenWeek:
    """A watch's week.

    Attributes:
        counts: Those of a file, which had to be read to choose the week.
        strict: Whether counts that end before the week are an error: a file's week was named.
    """

    setup: Setup
    week: date
    counts: Counts | None = None
    strict: bool = False

    @property
    def label(self) -> str:
        """Such as ``2024-W06``."""
        return self.setup.weeks.label(self.week)


def choose_week(
    setup: Setup, label: str | None = None, as_of: date | None = None, *, needs_id: bool = False
) -> ChosenWeek:
    """The week `label`, or that in which the period of `as_of` ends, or else the newest.

    With `needs_id`, the watch is named after its place and disease.
    """
    store = Store(setup.settings.data_dir)
    week = setup.weeks.parse(label) if label else None
    # A mistake in the settings shows before a large file is read.
    _ = setup.models, setup.rules
    counts = InputLoader(setup, None if needs_id else store).counts() if setup.watch.cases else None
    if as_of is not None:
        calendar = setup.country.calendar(counts.step if counts else "week")
        week = ingest.week_of(as_of, setup.weeks, calendar)
    strict = week is not None and counts is not None
    week = week or ingest.newest_week(setup, counts)
    ingest.refuse_unfinished(setup, week)
    if needs_id:
        name = naming.id_of(setup, counts, store)
        setup = replace(setup, watch=setup.watch.model_copy(update={"id": name}))
    return ChosenWeek(setup, week, counts, strict)
