"""Stands in for Dagster's daemon: evaluates the real schedules and sensors, and runs their runs.

Run as a script, it executes one run of the job `week` at a given time, so that a test can kill it.
"""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg
import time_machine
from dagster._utils.schedules import schedule_execution_time_iterator

from arbowatch_orchestration import loading
from arbowatch_orchestration.defs import build_definitions

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class SimulatedDaemon:
    """The definitions are loaded once, as in a code server that nobody reloads."""

    def __init__(self, config, instance):
        self.instance = instance
        definitions = build_definitions(loading.load(config), reload=lambda: loading.load(config))
        self.repository = definitions.get_repository_def()
        self._last_tick, self._cursors, self._run_keys = datetime.now(UTC), {}, set()
        self._handled_failures = set()

    def tick(self):
        """Evaluate what has fallen due since the last tick, and execute its runs."""
        now, shared = datetime.now(UTC), {"repository_def": self.repository}
        for schedule in self.repository.schedule_defs:
            cron, zone = schedule.cron_schedule, schedule.execution_timezone
            due = next(
                schedule_execution_time_iterator(self._last_tick.timestamp() + 1, cron, zone)
            )
            if due <= now:
                with dg.build_schedule_context(self.instance, due, **shared) as context:
                    requests = schedule.evaluate_tick(context).run_requests
                self._launch(schedule, requests, "schedule")
        self._last_tick = now
        for sensor in self.repository.sensor_defs:
            if not isinstance(sensor, dg.RunStatusSensorDefinition):
                cursor = self._cursors.get(sensor.name)
                result = sensor.evaluate_tick(
                    dg.build_sensor_context(self.instance, cursor, **shared)
                )
                self._cursors[sensor.name] = result.cursor
                self._launch(sensor, result.run_requests, "sensor")
        self._handle_failures()

    def execute(self, job, run_config, tags):
        """Execute one run in this process."""
        self.repository.get_job(job).execute_in_process(
            run_config={**run_config, **QUIET},
            partition_key=tags.get("dagster/partition"),
            tags=tags,
            instance=self.instance,
            raise_on_error=False,
        )

    def _launch(self, origin, requests, kind):
        for request in requests or ():
            if request.run_key is None or (origin.name, request.run_key) not in self._run_keys:
                self._run_keys.add((origin.name, request.run_key))
                tags = {**request.tags, f"dagster/{kind}_name": origin.name}
                self.execute(origin.job_name, dict(request.run_config), tags)

    def _handle_failures(self):
        for run in self.instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE])):
            if run.run_id in self._handled_failures:
                continue
            self._handled_failures.add(run.run_id)
            *_, entry = self.instance.all_logs(run.run_id, of_type=dg.DagsterEventType.RUN_FAILURE)
            context = dg.build_run_status_sensor_context(
                "failure_mail", entry.dagster_event, self.instance, run
            )
            self.repository.get_sensor_def("failure_mail")(context.for_run_failure())
            if run.tags.get("dagster/will_retry") == "true":
                tags = {name: value for name, value in run.tags.items() if "retry" not in name}
                self.execute(run.job_name, run.run_config, tags)


if __name__ == "__main__":
    config, home, now, run = sys.argv[1:]
    with time_machine.travel(float(now)), dg.DagsterInstance.from_config(home) as instance:
        SimulatedDaemon(Path(config), instance).execute("week", *json.loads(run))
