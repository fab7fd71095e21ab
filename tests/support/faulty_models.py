"""A plugin whose models misbehave."""

import os
import signal
import time
from pathlib import Path

import numpy as np

from arbowatch import Model, Prediction, hookimpl


def hang(task):
    Path("hanging.pid").write_text(str(os.getpid()))
    time.sleep(600)


def kill_run(task):
    run = os.getppid()
    # An orphan's parent is someone else's process.
    assert b"kills-the-run" in Path(f"/proc/{run}/cmdline").read_bytes()
    os.kill(run, signal.SIGKILL)
    hang(task)


def stall_once(task):
    if not Path("hanging.pid").exists():
        hang(task)
    return Prediction()


def constant(value):
    return lambda task: Prediction(forecasts=task.forecasts(np.full((4, 4, 23), value)))


ANSWERS = {
    "raises": lambda task: print("null") or 1 / 0,
    "hangs": hang,
    "crashes": lambda task: os.kill(os.getpid(), signal.SIGSEGV),
    "babbles": lambda task: [1, 2, 3],
    "exaggerates": constant(1e8),
    "kills-the-run": kill_run,
    "stalls-once": stall_once,
}


@hookimpl
def register_models():
    def model(name, answer):
        parts = {"name": name, "weekly": False, "predict": lambda self, task, state: answer(task)}
        return type(name, (Model,), parts)

    return [model(name, answer) for name, answer in ANSWERS.items()]
