"""The resource through which every asset reaches the settings and its partition's week."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import dagster as dg
from pydantic import PrivateAttr

from arbowatch.configuration import Setup
from arbowatch.errors import ArbowatchError, InputError, with_install_advice
from arbowatch.pipeline.inputs import Counts
from arbowatch.pipeline.model_process import ModelProcess
from arbowatch.pipeline.steps import Steps
from arbowatch.settings import Settings
from arbowatch.sources import Progress, no_progress
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore
from arbowatch_orchestration import run_locks
from arbowatch_orchestration.defs import partitions
from arbowatch_reports.publishing import editions


@dataclass
class CliContext:
    """What the command line passes to a run in its own process, and what it gets back.

    Attributes:
        counts: The cases, if they were already read to choose the week.
        strict: Whether counts that end before the week are an error.
        on_step: Called with the name of each step as it starts.
        steps, steps_done: How many steps the job has, and how many of them came before this one.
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
    steps: int = 0
    steps_done: int = 0


class WeekRun:
    """One watch's week, shared by the steps that run in one process."""

    def __init__(self, setup: Setup, label: str) -> None:
        self.setup = setup
        self.week_store = WeekStore(Store(setup.settings.data_dir), setup.watch.id, label)
        self.steps = Steps(setup, self.week_store)
        self.worker = ModelProcess(self.steps)
        self.has_read_inputs = False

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
    _cleanup: ExitStack = PrivateAttr(default_factory=ExitStack)

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        """Load the settings, and hold the run's lock."""
        self._settings = self.load_settings()
        if context.instance and context.run:
            self._cleanup.enter_context(run_locks.held(context.instance, context.run.run_id))

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        """End the models' process, and free the run's lock."""
        with self._cleanup:
            if self._run is not None:
                self._run.worker.close()

    @property
    def settings(self) -> Settings:
        """The settings as they were when the run or the step started."""
        return self._settings

    @contextmanager
    def step(self, context: dg.AssetExecutionContext, name: str) -> Iterator[WeekRun]:
        """The partition's week. An `ArbowatchError` fails the step with its message alone."""
        try:
            run = self._open(context)
            if name in run.setup.models or not context.op_def.name.startswith("models__"):
                self.cli.on_step(name)
                self.cli.steps_done += 1
            yield run
        except dg.RetryRequested:
            raise
        except Exception as raised:
            error = with_install_advice(raised)
            self.cli.errors.append(error)
            if isinstance(error, ArbowatchError):
                raise dg.Failure(str(error), allow_retries=False) from None
            raise

    def warn(self, context: dg.AssetExecutionContext, line: str) -> None:
        """Write a warning to the run's log and to the terminal."""
        context.log.warning(line)
        self.cli.say(line)

    def runs_here(self, context: dg.AssetExecutionContext, *key: str) -> bool:
        """Whether this run executes the step of an asset in this process."""
        steps = context.run.step_keys_to_execute or context.job_def.graph.node_names()
        is_single = self.settings.operations.executor == "single"
        return is_single and dg.AssetKey(key).to_python_identifier() in steps

    def models_to_come(self, context: dg.AssetExecutionContext) -> list[str]:
        """The watch's models whose steps this run will execute in this process."""
        models = self._open(context).setup.models
        return [name for name in models if self.runs_here(context, "models", name)]

    def _open(self, context: dg.AssetExecutionContext) -> WeekRun:
        if self._run is None:
            keys = cast(dg.MultiPartitionKey, context.partition_key).keys_by_dimension
            watch = next((w for w in self.settings.watches if w.id == keys["watch"]), None)
            if watch is None:
                raise InputError(
                    f"the settings no longer have the watch {keys['watch']!r}",
                    remedy="Press Reload definitions.",
                )
            setup = Setup(self.settings, watch)
            self._run = WeekRun(setup, partitions.label_of(setup, keys["week"]))
            if self.models_to_come(context):
                self._run.worker.start()
        return self._run
