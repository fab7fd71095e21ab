"""Runs Dagster's three services on one machine, as the Compose stack does in containers."""

import json
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import dagster as dg

from arbowatch.errors import ArbowatchError
from arbowatch.files import write_atomic

# Dagster keeps the state of schedules and sensors under the location's name.
_LOCATION = "arbowatch_orchestration.definitions"
_LOOPBACK = "127.0.0.1"
_STOP_SECONDS = 30


def run_services(
    home: Path, host: str, port: int, environment: Mapping[str, str], stop: threading.Event
) -> None:
    """Run the code server, the UI and the daemon until `stop` is set. Raise if one of them ends."""
    # The UI and the daemon must not both create the database's tables.
    dg.DagsterInstance.from_config(str(home)).dispose()
    with socket.create_server((_LOOPBACK, 0)) as free:
        grpc_port = free.getsockname()[1]
    workspace = home / f"workspace-{port}.yaml"
    server = {"host": _LOOPBACK, "port": grpc_port, "location_name": _LOCATION}
    write_atomic(workspace, json.dumps({"load_from": [{"grpc_server": server}]}))
    running: dict[str, subprocess.Popen[bytes]] = {}

    def wait() -> bool:
        for name, process in running.items():
            if process.poll() is not None and not stop.is_set():
                remedy = "Its messages are above; `arbowatch doctor` may say more."
                raise ArbowatchError(f"Dagster's {name} has stopped", remedy=remedy)
        return not stop.wait(0.5)

    with ExitStack() as stack:

        def start(name: str, *arguments: object) -> None:
            running[name] = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments), "--log-level", "warning"],
                env={**os.environ, **environment, "DAGSTER_HOME": str(home)},
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.callback(_terminate, running[name])

        listen = ("--host", _LOOPBACK, "--port", grpc_port)
        start("code server", "dagster", "code-server", "start", *listen, "--module-name", _LOCATION)
        while not _is_listening(grpc_port):
            if not wait():
                return
        start("UI", "dagster_webserver", "--host", host, "--port", port, "--workspace", workspace)
        start("daemon", "dagster._daemon", "run", "--workspace", workspace)
        while wait():
            pass


def _is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection((_LOOPBACK, port), timeout=1):
        return True
    return False


def _terminate(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
