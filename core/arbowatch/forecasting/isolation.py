"""Runs models in a process apart, so that one that hangs or crashes costs only its own output."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from typing import IO

from arbowatch.configuration import Setup
from arbowatch.errors import StoreError
from arbowatch.messages import Message
from arbowatch.pipeline.steps import Steps
from arbowatch.results import ModelRun
from arbowatch.settings import Settings, Watch
from arbowatch.storage.store import Store
from arbowatch.storage.week_store import WeekStore

_START = "from arbowatch.pipeline.worker import serve; serve()"


class Worker:
    """One process for all the models of a week, which then share its imports and its snapshot."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._process: subprocess.Popen[str] | None = None
        self._answers: queue.Queue[str] = queue.Queue()

    def run(self, model: str) -> ModelRun:
        """Run one model and store what came of it."""
        steps = self._steps
        limit = steps.setup.settings.operations.model_timeout_seconds
        try:
            self._ask(model)
            answer = self._answers.get(timeout=limit)
            reason = None if answer else Message("The model crashed.")
        except queue.Empty:
            reason = Message("The model was stopped after {seconds} seconds.", seconds=round(limit))
        if reason is not None:
            self.close()
            steps.results.write_run(
                steps.stamp, ModelRun(model=model, status="failed", reason=reason)
            )
        elif trouble := json.loads(answer):
            raise StoreError(trouble)
        return steps.results.run(steps.stamp, model)

    def close(self) -> None:
        """End the process, and any that a model started."""
        if (process := self._process) is not None:
            self._process = None
            with process:
                _kill(process.pid)

    def _ask(self, model: str) -> None:
        if self._process is None or self._process.poll() is not None:
            self._start()
        self._send(model)

    def _start(self) -> None:
        steps = self._steps
        # -P keeps a stray file in the current folder from being imported as a library.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self._answers = queue.Queue()
        pipes = self._process.stdout, self._answers
        threading.Thread(target=_forward, args=pipes, daemon=True).start()
        job = {
            "settings": steps.setup.settings.model_dump(mode="json"),
            "watch": steps.setup.watch.model_dump(mode="json"),
            "label": steps.week_store.label,
            "stamp": steps.stamp,
        }
        self._send(json.dumps(job))
        # The time limit is the model's, so it starts once the process is up.
        if not self._answers.get():
            self._answers.put("")

    def _send(self, line: str) -> None:
        assert self._process is not None and self._process.stdin is not None
        try:
            print(line, file=self._process.stdin, flush=True)
        except OSError:
            self._answers.put("")


def serve() -> None:
    """The worker's side: a job, then a model's name on each line of standard input."""
    # Whatever a model prints must not be taken for an answer.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    lines: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_until_orphaned, args=(lines,), daemon=True).start()
    job = json.loads(lines.get())
    setup = Setup(Settings.model_validate(job["settings"]), Watch.model_validate(job["watch"]))
    steps = Steps(setup, WeekStore(Store(setup.settings.data_dir), setup.watch.id, job["label"]))
    steps.stamp = job["stamp"]
    print("null", file=answers)
    while model := lines.get().strip():
        try:
            steps.model(model)
            print("null", file=answers)
        except StoreError as error:
            print(json.dumps(str(error)), file=answers)


def _forward(pipe: IO[str], lines: queue.Queue[str]) -> None:
    try:
        for line in pipe:
            lines.put(line)
    except ValueError:
        pass
    lines.put("")


def _until_orphaned(lines: queue.Queue[str]) -> None:
    _forward(os.fdopen(os.dup(0)), lines)
    _kill(os.getpid())


def _kill(pid: int) -> None:
    try:
        if os.name == "posix":
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)
    except OSError:
        pass
