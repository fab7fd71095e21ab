"""The process in which the weekly run's models run, apart from its other steps."""

from collections.abc import Callable

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.forecasting.isolation import IsolatedProcess
from arbowatch.messages import Message
from arbowatch.pipeline.steps import Steps
from arbowatch.results import ModelRun
from arbowatch.settings import Settings, Watch
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore


class ModelProcess:
    """One process for all the models of a week, which then share its imports and its snapshot."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._process: IsolatedProcess | None = None

    def run(self, model: str) -> ModelRun:
        """Run one model and store what came of it, also if it hangs or crashes."""
        steps, setup = self._steps, self._steps.setup
        self._process = self._process or IsolatedProcess(
            _model_step, setup.settings, setup.watch, steps.week_store.label, steps.stamp
        )
        limit = setup.settings.operations.model_timeout_seconds
        try:
            if store_error := self._process.call(model, limit):
                raise StoreError(store_error)
            return steps.results.run(steps.stamp, model)
        except TimeoutError:
            reason = Message("The model was stopped after {seconds} seconds.", seconds=round(limit))
        except ChildProcessError:
            reason = Message("The model crashed.")
        failed = ModelRun(model=model, status="failed", reason=reason)
        steps.results.write_run(steps.stamp, failed)
        return failed

    def close(self) -> None:
        """End the process, and any that a model started."""
        if self._process is not None:
            self._process.close()


def _model_step(
    settings: Settings, watch: Watch, label: str, stamp: str
) -> Callable[[str], str | None]:
    """In the child: a function that runs and stores a model, and gives the store's error if any."""
    steps = Steps(Setup(settings, watch), WeekStore(Store(settings.data_dir), watch.id, label))
    steps.stamp = stamp

    def run(model: str) -> str | None:
        try:
            steps.model(model)
        except StoreError as error:
            return str(error)
        return None

    return run
