"""The commands that keep running: Dagster's UI with its daemon, and the bulletins' server."""

import signal
import threading
from importlib.util import find_spec
from typing import Annotated

import typer

from arbowatch_orchestration.cli import terminal
from arbowatch_orchestration.cli.data import Config

Host = Annotated[
    str, typer.Option(help="There is no login: see docs/operating.md before changing.")
]


def ui(config: Config = None, host: Host = "127.0.0.1", port: int = 3000) -> None:
    """Start Dagster's UI and daemon, and serve the bulletins on the next port."""
    if find_spec("dagster_webserver") is None:
        # It runs in a process of its own, whose failure would come late and as a traceback.
        raise ModuleNotFoundError(name="dagster_webserver")
    from arbowatch import configuration
    from arbowatch_orchestration import loading
    from arbowatch_orchestration.deployment import run_services
    from arbowatch_orchestration.home import prepared_home
    from arbowatch_orchestration.server import bulletin_server

    settings, file = loading.load(config), configuration.locate(config)
    environment = {}
    if file is None:
        terminal.say("There is no arbowatch.toml here, so the UI shows the simulated country.")
    else:
        environment["ARBOWATCH_CONFIG"] = str(file.absolute())
    if "bulletin_url" not in settings.operations.model_fields_set:
        environment["ARBOWATCH_BULLETIN_URL"] = f"http://{host}:{port + 1}"
    server = bulletin_server(settings.out, host, port + 1)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    terminal.say(f"Dagster: http://{host}:{port}   Bulletins: http://{host}:{port + 1}")
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    run_services(prepared_home(settings).absolute(), host, port, environment, stop)


def serve(config: Config = None, host: Host = "127.0.0.1", port: int = 3001) -> None:
    """Serve the bulletins alone."""
    from arbowatch import configuration
    from arbowatch_orchestration.server import bulletin_server

    with bulletin_server(configuration.load(config).out, host, port) as server:
        terminal.say(f"Bulletins: http://{host}:{port}")
        server.serve_forever()
