"""The process in which the weekly run's models run, apart from its other steps."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.forecasting.isolation import IsolatedProcess
from arbowatch.messages import Message
from arbowatch.pipeline.steps import Steps
from arbowatch.registry import installed
from arbowatch.results import ModelRun
from arbowatch.settings import Settings, Watch
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore

# The fingerprint of a snapshot and the name of a model; None only starts the process.
_Request = tuple[str, str] | None
_LARGE_ROWS = 2_000_000


class ModelProcess:
    """One process for all the models of a week, which then share its imports and its snapshot.

    A thread hands it the models in turn, so they can run while this process does other steps.
    """

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        setup, label = steps.setup, steps.week_store.label
        self._process = IsolatedProcess(_model_step, setup.settings, setup.watch, label)
        self._thread = ThreadPoolExecutor(1)
        self._calls: dict[_Request, Future[str | None]] = {}

    def start(self) -> None:
        """Let the process load its libraries in the background."""
        self._submit(None)

    def run_ahead(self, models: Iterable[str]) -> None:
        """Run these models in the background, once the week's nowcast is in the store."""
        for model in models:
            self._submit((self._steps.stamp, model))

    def run(self, model: str) -> ModelRun:
        """Run one model, or wait for it, and store what came of it, also if it hangs or crashes."""
        steps, request = self._steps, (self._steps.stamp, model)
        try:
            if store_error := self._submit(request).result():
                raise StoreError(store_error)
            return steps.results.run(steps.stamp, model)
        except TimeoutError:
            reason = Message(
                "The model was stopped after {seconds} seconds.", seconds=round(self._timeout)
            )
        except ChildProcessError:
            reason = Message("The model crashed.")
        failed = ModelRun(model=model, status="failed", reason=reason)
        steps.results.write_run(steps.stamp, failed)
        return failed

    def make_room(self) -> None:
        """Before scoring a large watch's record, let the models finish: both need much memory.

        A first week does not wait, since its hindcast takes about as long as the models' fits.
        """
        steps = self._steps
        if steps.data.cases.height > _LARGE_ROWS and any(steps.week_store.earlier()):
            wait(self._calls.values())
            self._process.close()

    def close(self) -> None:
        """End the process, any that a model started, and the calls that have not finished."""
        running = [call for call in reversed(self._calls.values()) if not call.cancel()]
        while wait(running, timeout=0.05).not_done:
            self._process.kill()
        self._calls.clear()
        self._process.close()

    @property
    def _timeout(self) -> float:
        return self._steps.setup.settings.operations.model_timeout_seconds

    def _submit(self, request: _Request) -> Future[str | None]:
        if request not in self._calls:
            self._calls[request] = self._thread.submit(self._process.call, request, self._timeout)
        return self._calls[request]


def _model_step(settings: Settings, watch: Watch, label: str) -> Callable[[_Request], str | None]:
    """In the child: a function that runs and stores a model, and gives the store's error if any."""
    steps = Steps(Setup(settings, watch), WeekStore(Store(settings.data_dir), watch.id, label))
    installed()

    def run(request: _Request) -> str | None:
        if request is not None:
            steps.stamp, model = request
            try:
                steps.model(model)
            except StoreError as error:
                return str(error)
        return None

    return run
