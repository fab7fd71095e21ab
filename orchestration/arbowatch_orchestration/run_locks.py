"""Tells a live run from one whose process has died.

Dagster's default run launcher cannot, so after a reboot a dead run would hold its watch's place in
the queue for hours. A run's process holds a file lock, which the system frees when it dies.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout


@contextmanager
def held(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Mark a run as alive while the block lasts, unless another of its processes does so."""
    with ExitStack() as stack:
        if not instance.is_ephemeral:
            _folder(instance).mkdir(parents=True, exist_ok=True)
            # `is_held` takes the lock for an instant, which the time-out outlasts.
            with suppress(Timeout):
                stack.enter_context(FileLock(_folder(instance) / f"{run_id}.lock", timeout=2))
        yield


def is_held(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Whether some process holds the run's lock."""
    path = _folder(instance) / f"{run_id}.lock"
    if not path.exists():
        return False
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True


def remove_finished(instance: dg.DagsterInstance) -> None:
    """Delete the lock files of runs that have ended."""
    for path in _folder(instance).glob("*.lock"):
        run = instance.get_run_by_id(path.stem)
        if (run is None or run.is_finished) and not is_held(instance, path.stem):
            path.unlink(missing_ok=True)


def _folder(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory) / "run-locks"
