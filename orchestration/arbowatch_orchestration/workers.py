"""Spreads the steps of runs over Celery workers, which share the store.

Start one with ``celery --app arbowatch_orchestration.workers:worker worker``.
"""

import os
import sys
from collections.abc import Iterator
from typing import Any

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableJob

from arbowatch import configuration
from arbowatch.errors import InputError
from arbowatch.settings import Settings
from arbowatch_orchestration import run_locks

BROKER = "ARBOWATCH_BROKER_URL"
_DEFINITIONS = "arbowatch_orchestration.definitions"
# A step that is still unfinished this long after a model's time limit is given to another worker.
_GRACE_SECONDS = 600


def celery_executor(settings: Settings) -> dg.ExecutorDefinition:
    """dagster-celery's executor. The broker's URL may hold a password, so it stays a variable."""
    url = {"env": BROKER}
    config = {"broker": url, "backend": url, "config_source": _options(settings)}
    library = _library().celery_executor
    locking = dg.ExecutorDefinition(
        name="celery",
        config_schema=library.config_schema,
        requirements=dg.multiple_process_executor_requirements(),
        executor_creation_fn=lambda context: _Locking(library.executor_creation_fn(context)),
    )
    return locking.configured(config, name="celery")


class _Locking(dg.Executor):
    """Holds the run's lock in the process that hands out its steps."""

    def __init__(self, executor: dg.Executor) -> None:
        self._executor = executor

    def __getattr__(self, name: str) -> Any:
        # dagster-celery reads its settings from the run's executor, which is this one.
        return getattr(self._executor, name)

    @property
    def retries(self) -> Any:
        return self._executor.retries

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        with run_locks.held(plan_context.instance, plan_context.run_id):
            yield from self._executor.execute(plan_context, execution_plan)


def _options(settings: Settings) -> dict[str, Any]:
    patience = settings.operations.model_timeout_seconds + _GRACE_SECONDS
    lost = float(os.environ.get("ARBOWATCH_WORKER_LOST_SECONDS", patience))
    return {
        # A step is acknowledged when it is done, so that a dead worker's step is run again.
        "task_acks_late": True,
        "task_reject_on_worker_lost": True,
        "worker_prefetch_multiplier": 1,
        "broker_transport_options": {"visibility_timeout": lost},
    }


def _library() -> Any:
    try:
        import dagster_celery
    except ImportError:
        raise InputError(
            "dagster-celery is not installed",
            place="operations.executor",
            remedy="Install arbowatch[celery].",
        ) from None
    if not os.environ.get(BROKER):
        raise InputError(
            f"{BROKER} is not set",
            place="operations.executor",
            remedy="Set it to the broker's URL, such as redis://localhost:6379/0.",
        )
    return dagster_celery


def _forget_stale_definitions(**_: Any) -> None:
    """Before a step, drop the definitions that a worker keeps if the settings have changed.

    `WeekResource` reads the settings anew, but watches and models are part of the definitions.
    """
    if (loaded := sys.modules.get(_DEFINITIONS)) and loaded.is_stale():
        del sys.modules[_DEFINITIONS]
        ReconstructableJob.get_repository_definition.cache_clear()
        ReconstructableJob.get_definition.cache_clear()


def __getattr__(name: str) -> Any:
    """`worker`, the Celery app, is made only in a process that asks for it."""
    if name != "worker":
        raise AttributeError(name)
    _library()
    from celery.signals import task_prerun
    from dagster_celery.app import app

    task_prerun.connect(_forget_stale_definitions)
    url = os.environ[BROKER]
    app.conf.update(broker_url=url, result_backend=url, **_options(configuration.load()))
    return app
