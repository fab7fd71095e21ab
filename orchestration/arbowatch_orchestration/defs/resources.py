"""The resource through which every asset reaches the settings and its partition's week."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import dagster as dg
from pydantic import PrivateAttr

from arbowatch.configuration import Setup
from arbowatch.errors import ArbowatchError
from arbowatch.pipeline.inputs import Counts
from arbowatch.pipeline.model_process import ModelProcess
from arbowatch.pipeline.steps import Steps
from arbowatch.settings import Settings
from arbowatch.sources import Progress, no_progress
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch_orchestration.defs import partitions
from arbowatch_reports.publishing import editions


@dataclass
class CliContext:
    """What the command line passes to a run in its own process, and what it gets back.

    Attributes:
        counts: The cases, if they were already read to choose the week.
        strict: Whether counts that end before the week are an error.
        on_step: Called with the name of each step as it starts.
        say: Prints a message for the person at the terminal.
        errors: The exceptions that failed steps.
        undelivered: Whether there were messages to send and none was sent.
    """

    counts: Counts | None = None
    strict: bool = False
    progress: Progress = no_progress
    on_step: Callable[[str], None] = lambda name: None
    say: Callable[[str], None] = lambda line: None
    errors: list[Exception] = field(default_factory=list)
    undelivered: bool = False


class WeekRun:
    """One watch's week, shared by the steps that run in one process."""

    def __init__(self, setup: Setup, label: str) -> None:
        self.setup = setup
        self.week_store = WeekStore(Store(setup.settings.data_dir), setup.watch.id, label)
        self.steps = Steps(setup, self.week_store)
        self.worker = ModelProcess(self.steps)

    @cached_property
    def edition(self) -> editions.Edition:
        """The revision of the bulletin that the stored results make."""
        self.worker.close()
        self.steps.forget()
        return editions.edition(self.setup, self.week_store)


class WeekResource(dg.ConfigurableResource):
    """The settings, the store and the models' process, for one run or one Celery step."""

    load_settings: dg.ResourceDependency[Callable[[], Settings]]
    cli: dg.ResourceDependency[CliContext]
    _settings: Settings = PrivateAttr()
    _run: WeekRun | None = PrivateAttr(default=None)

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        """Load the settings."""
        self._settings = self.load_settings()

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        """End the models' process."""
        if self._run is not None:
            self._run.worker.close()

    @property
    def settings(self) -> Settings:
        """The settings as they were when the run or the step started."""
        return self._settings

    @contextmanager
    def step(self, context: dg.AssetExecutionContext, name: str) -> Iterator[WeekRun]:
        """The partition's week. An `ArbowatchError` fails the step with its message alone."""
        self.cli.on_step(name)
        try:
            yield self._open(context)
        except dg.RetryRequested:
            raise
        except Exception as error:
            self.cli.errors.append(error)
            if isinstance(error, ArbowatchError):
                raise dg.Failure(str(error), allow_retries=False) from None
            raise

    def warn(self, context: dg.AssetExecutionContext, line: str) -> None:
        """Write a warning to the run's log and to the terminal."""
        context.log.warning(line)
        self.cli.say(line)

    def _open(self, context: dg.AssetExecutionContext) -> WeekRun:
        if self._run is None:
            keys = cast(dg.MultiPartitionKey, context.partition_key).keys_by_dimension
            watch = next(watch for watch in self.settings.watches if watch.id == keys["watch"])
            setup = Setup(self.settings, watch)
            self._run = WeekRun(setup, partitions.label_of(setup, keys["week"]))
        return self._run
