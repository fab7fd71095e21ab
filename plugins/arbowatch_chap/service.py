"""Runs a model through the REST API of a chapkit service."""

import json
import time
from contextlib import suppress
from typing import Any

import polars as pl

from arbowatch import ArbowatchError, SourceError, Task
from arbowatch.fetching import Fetcher, HttpOptions
from arbowatch_chap.options import ChapOptions
from arbowatch_chap.tables import Exchange, Requirements

_LONGEST_POLL = 2.0


def forecast(url: str, options: ChapOptions, task: Task) -> pl.DataFrame:
    """Configure, train and predict, and return the forecasts table."""
    http = HttpOptions(url=url, timeout=min(60, options.timeout), attempts=3, backoff=0.2)
    with Fetcher("chapkit", http) as client:
        service = _Service(client, url.rstrip("/"), options.timeout)
        needs = Requirements.of(service.get("info"), "period_type")
        exchange = Exchange(task, needs, options.covariates, "iso")
        settings = {
            **options.user_options,
            "prediction_periods": exchange.horizon,
            "additional_continuous_covariates": list(options.covariates),
        }
        config = service.post("configs", {"name": "arbowatch", "data": settings})["id"]
        shared: dict[str, Any] = {"run_info": {"prediction_periods": exchange.horizon}}
        if needs.needs_geo:
            shared["geo"] = exchange.geo()
        try:
            historic = _as_json(exchange.historic)
            model = service.job("train", {"config_id": config, "data": historic, **shared})
            tables = {"historic": historic, "future": _as_json(exchange.future)}
            result = service.job("predict", {"artifact_id": model, **tables, **shared})
            artifact = service.get(f"artifacts/{result}")["data"]
        finally:
            # Deleting a configuration deletes its artifacts, which would otherwise pile up weekly.
            with suppress(SourceError):
                client.send("DELETE", f"{service.base}/configs/{config}")
    content, metadata = artifact.get("content"), artifact.get("metadata") or {}
    if metadata.get("status") == "failed" or not isinstance(content, dict):
        raise ArbowatchError(f"its prediction failed: {str(metadata.get('stderr'))[-200:]}")
    rows = [[None if cell is None else str(cell) for cell in row] for row in content["data"]]
    schema = dict.fromkeys(content["columns"], pl.String)
    return exchange.forecasts(pl.DataFrame(rows, schema, orient="row"))


class _Service:
    def __init__(self, client: Fetcher, url: str, timeout: float) -> None:
        self._client, self.base = client, f"{url}/api/v1"
        self._timeout, self._deadline = timeout, time.monotonic() + timeout

    def get(self, path: str) -> Any:
        return self._client.get(f"{self.base}/{path}", json.loads)

    def post(self, path: str, body: Any) -> Any:
        reply = self._client.send("POST", f"{self.base}/{path}", body)
        if reply.status not in (200, 201, 202) or not isinstance(reply.content, dict):
            raise ArbowatchError(f"the service refused {path}: {reply.summary}")
        return reply.content

    def job(self, step: str, body: Any) -> str:
        """Start a job and wait for it. Returns the id of its artifact."""
        started, pause = self.post(f"ml/${step}", body), 0.05
        path = f"jobs/{started['job_id']}"
        while (job := self.get(path))["status"] not in ("completed", "failed", "canceled"):
            if time.monotonic() > self._deadline:
                with suppress(SourceError):
                    self._client.send("DELETE", f"{self.base}/{path}")
                raise ArbowatchError(f"it did not finish within {self._timeout:g} s")
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_POLL)
        if job["status"] != "completed":
            raise ArbowatchError(f"its {step} job ended as {job['status']}: {job.get('error')}")
        return started["artifact_id"]


def _as_json(table: pl.DataFrame) -> dict[str, Any]:
    return {"columns": table.columns, "data": table.rows()}
