"""Runs the Compose file's services as local processes, with its own commands and health checks."""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import yaml

from arbowatch_orchestration.home import template

DOCKER = Path(__file__).parents[2] / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
HOST = "127.0.0.1"
PASSWORD = "p@ss:/?#%'$word"


def free_ports(count=1):
    """The first of `count` free ports in a row."""
    for _ in range(100):
        with suppress(OSError), ExitStack() as held:
            first = held.enter_context(socket.create_server((HOST, 0))).getsockname()[1]
            for port in range(first + 1, first + count):
                held.enter_context(socket.create_server((HOST, port)))
            return first
    raise AssertionError("no free ports")


def wait_for(what, condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(2)
    return result


def graphql(url, query):
    return httpx.post(f"{url}/graphql", json={"query": query}, timeout=120).json()["data"]


def runs(url):
    query = "{runsOrError {... on Runs {results {status tags {key value}}}}}"
    return [
        {"status": run["status"]} | {tag["key"]: tag["value"] for tag in run["tags"]}
        for run in graphql(url, query)["runsOrError"]["results"]
    ]


class Stack:
    """Each process logs to a file in `folder`; the logs are printed at the end."""

    def __init__(self, folder, settings, smtp_url, **environment):
        self.folder, self.processes = folder, {}
        self.ports = {port: free_ports() for port in (3000, 3001, 4000, 5432, 6379)}
        self.url = f"http://{HOST}:{self.ports[3000]}"
        self.database = Path(tempfile.mkdtemp())
        (folder / "home").mkdir()
        storage = (DOCKER / "storage.yaml").read_text()
        (folder / "home/dagster.yaml").write_text(template("dagster.yaml") + storage)
        (folder / "arbowatch.toml").write_text(settings)
        declared = {k: self._local(v) for k, v in SERVICES["code"]["environment"].items()}
        self.environment = os.environ | declared | environment
        self.environment |= {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "DAGSTER_HOME": str(folder / "home"),
            "ARBOWATCH_SMTP_URL": smtp_url,
            "PGPASSWORD": PASSWORD,
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name, process in reversed(self.processes.items()):
            self.signal(name, signal.SIGINT)
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                self.signal(name, signal.SIGKILL)
            print(f"--- {name}\n{(self.folder / f'{name}.log').read_text()[-4000:]}")
        for name in self.processes:
            self.signal(name, signal.SIGKILL)
        shutil.rmtree(self.database)

    def signal(self, name, number):
        try:
            os.killpg(self.processes[name].pid, number)
        except ProcessLookupError:
            return

    def spawn(self, name, command, **options):
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                command,
                env=self.environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **{"cwd": self.folder} | options,
            )

    def postgres(self):
        """As the official image: a password for TCP, here one older than the stack's own."""
        programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
        # PostgreSQL refuses to run as root.
        owner = {"cwd": self.database, "user": "postgres" if os.geteuid() == 0 else None}
        if owner["user"]:
            shutil.chown(self.database, "postgres")
        data, port = ["--pgdata", self.database / "data"], str(self.ports[5432])
        initdb = [programs / "initdb", *data, "--username", "dagster", "--auth-local", "trust"]
        (self.database / "password").write_text("of the first start")
        initdb += ["--auth-host", "scram-sha-256", "--pwfile", self.database / "password"]
        subprocess.run(
            [*initdb, "--no-sync", "-E", "UTF8"], check=True, capture_output=True, **owner
        )
        listen = ["-h", HOST, "-p", port, "-k", self.database, "-F"]
        self.spawn("postgres", [programs / "postgres", "-D", data[1], *listen], **owner)
        create = [
            programs / "createdb",
            "-h",
            self.database,
            "-p",
            port,
            "-U",
            "dagster",
            "dagster",
        ]
        wait_for("PostgreSQL", lambda: not subprocess.run(create, capture_output=True).returncode)
        check = SERVICES["postgres"]["healthcheck"]["test"].replace("--file /", f"--file {DOCKER}/")
        local = {"PGHOST": str(self.database), "PGPORT": port, "POSTGRES_PASSWORD": PASSWORD}
        subprocess.run(check, shell=True, check=True, env=os.environ | local)

    def redis(self):
        port = str(self.ports[6379])
        self.spawn("redis", ["redis-server", "--bind", HOST, "--port", port, "--save", ""])

    def start(self, service, name=None, *more):
        self.spawn(
            name or service, [*shlex.split(self._local(SERVICES[service]["command"])), *more]
        )

    def up(self, *services):
        """Start each service, and wait until its health check passes."""
        for service in services:
            self.start(service)
            self.wait_until_healthy(service)

    def wait_until_healthy(self, service):
        check = self._local(SERVICES[service]["healthcheck"]["test"])

        def is_healthy():
            assert self.processes[service].poll() is None, f"{service} has ended"
            options = {"env": self.environment, "cwd": self.folder, "capture_output": True}
            return subprocess.run(check, shell=True, **options).returncode == 0

        wait_for(service, is_healthy)

    def _local(self, text):
        """Compose's defaults, hosts, ports and folders, as they are on this machine."""
        text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text).replace("$$", "$")
        text = re.sub(r"0\.0\.0\.0|(?<=host )code|(?<=[@/])(postgres|redis)(?=:)", HOST, text)
        text = re.sub(r"\b\d{4}\b", lambda port: str(self.ports.get(int(port[0]), port[0])), text)
        return re.sub(r"^/(data|settings)", str(self.folder), text)
