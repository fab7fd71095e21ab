"""The resource that the assets work at: it finds a partition's week, and keeps it in hand."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import dagster as dg

from arbowatch.configuration import Setup
from arbowatch.errors import ArbowatchError
from arbowatch.forecasting.isolation import Worker
from arbowatch.pipeline.inputs import Counts
from arbowatch.pipeline.steps import Steps
from arbowatch.settings import Settings
from arbowatch.sources import Progress, no_progress
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch_orchestration.graph import partitions
from arbowatch_reports.publishing import editions


@dataclass
class Caller:
    """What the command line brings to a run in its own process, and what it hears back.

    Attributes:
        counts: The cases, where they were read already to find the week.
        strict: Whether counts that stop short of the week are an error.
        stage: Told the name of each step as it starts.
        say: Told what a person at a terminal should know.
        undelivered: Whether there were messages to send and none went.
    """

    counts: Counts | None = None
    strict: bool = False
    progress: Progress = no_progress
    stage: Callable[[str], None] = lambda name: None
    say: Callable[[str], None] = lambda line: None
    errors: list[Exception] = field(default_factory=list)
    undelivered: bool = False


class Case:
    """One watch's week, for as long as its steps run in one process."""

    def __init__(self, setup: Setup, label: str) -> None:
        self.setup = setup
        self.week_store = WeekStore(Store(setup.settings.data_dir), setup.watch.id, label)
        self.steps = Steps(setup, self.week_store)
        self.worker = Worker(self.steps)

    @cached_property
    def edition(self) -> editions.Edition:
        """The revision that the stored results make."""
        self.worker.close()
        self.steps.forget()
        return editions.edition(self.setup, self.week_store)


class Desk:
    """Opens the `Case` of a run's partition."""

    def __init__(self, settings: Settings, caller: Caller) -> None:
        self.settings, self.caller = settings, caller
        self._case: Case | None = None

    @contextmanager
    def at(self, context: dg.AssetExecutionContext, stage: str) -> Iterator[Case]:
        """The week in hand. An error meant for the user fails the step with its message alone."""
        self.caller.stage(stage)
        try:
            yield self._open(context)
        except dg.RetryRequested:
            raise
        except Exception as error:
            self.caller.errors.append(error)
            if isinstance(error, ArbowatchError):
                raise dg.Failure(str(error), allow_retries=False) from None
            raise

    def warn(self, context: dg.AssetExecutionContext, line: str) -> None:
        """Say something both in the run's log and at the terminal."""
        context.log.warning(line)
        self.caller.say(line)

    def close(self) -> None:
        """End the models' process."""
        if self._case is not None:
            self._case.worker.close()

    def _open(self, context: dg.AssetExecutionContext) -> Case:
        if self._case is None:
            keys = cast(dg.MultiPartitionKey, context.partition_key).keys_by_dimension
            watch = next(watch for watch in self.settings.watches if watch.id == keys["watch"])
            setup = Setup(self.settings, watch)
            self._case = Case(setup, partitions.label_of(setup, keys["week"]))
        return self._case


def desk_resource(settings: Settings, caller: Caller) -> dg.ResourceDefinition:
    """A fresh `Desk` for each run, or for each step where steps run apart."""

    @dg.resource(description="The settings, the store and the models' process.")
    def desk(_: dg.InitResourceContext) -> Iterator[Desk]:
        opened = Desk(settings, caller)
        try:
            yield opened
        finally:
            opened.close()

    return desk
