"""Calls a function in a child process, so that a hang or a crash costs only that call.

`multiprocessing.Process` cannot be used: Celery's workers are daemonic and may not start one, and
it imports the caller's main script again. Its connections carry the calls instead.
"""

import gc
import os
import pickle
import secrets
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Client, Connection, Listener
from typing import Any

_START = f"from {__name__} import serve; serve()"
_KEY_BYTES, _CONNECTED = 32, b"."
_idle: list[subprocess.Popen[bytes]] = []


@contextmanager
def prestarted(module: str) -> Iterator[None]:
    """Start the next `IsolatedProcess` now, so that it imports `module` while the caller works."""
    _idle.append(process := _launch(f"import {module}; "))
    try:
        yield
    finally:
        if process in _idle:
            _idle.remove(process)
            with process:
                _kill_group(process.pid)


def _launch(imports: str = "") -> subprocess.Popen[bytes]:
    # -P keeps a stray file in the current folder from being imported as a library.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", imports + _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


class IsolatedProcess:
    """Hosts `factory(*arguments)`, which must be callable. It starts when it is first called."""

    def __init__(self, factory: Callable[..., Callable[..., Any]], *arguments: Any) -> None:
        self._job = factory, arguments
        self._process: subprocess.Popen[bytes] | None = None
        self._connections: list[Connection] = []

    def call(self, argument: Any, timeout: float) -> Any:
        """The hosted function's result.

        Raises `TimeoutError` after `timeout` seconds, which do not count the start of the process,
        and `ChildProcessError` if it dies. The next call then starts a new process.
        """
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
            calls = self._connections[0]
            calls.send(argument)
            if calls.poll(timeout):
                return calls.recv()
        except (EOFError, OSError):
            self.close()
            raise ChildProcessError from None
        self.close()
        raise TimeoutError

    def kill(self) -> None:
        """End a call that another thread is waiting for; that call then raises."""
        if (process := self._process) is not None:
            _kill_group(process.pid)

    def close(self) -> None:
        """End the process, and any that it started."""
        if (process := self._process) is not None:
            self._process = None
            with process:
                _kill_group(process.pid)
        while self._connections:
            self._connections.pop().close()

    def _start(self) -> None:
        self.close()
        self._process = process = _idle.pop() if _idle else _launch()
        assert process.stdin is not None and process.stdout is not None
        key = secrets.token_bytes(_KEY_BYTES)
        with process.stdin:
            process.stdin.write(key)
            process.stdin.flush()
            address = pickle.load(process.stdout)
            # The second connection carries nothing. It closes when this process dies.
            self._connections = [Client(address, authkey=key) for _ in range(2)]
            process.stdin.write(_CONNECTED)
        self._connections[0].send(self._job)
        self._connections[0].recv()


def serve() -> None:
    """The child's side: build the function, then answer each call."""
    # The libraries hold millions of lasting objects. Each scan of them costs time.
    gc.set_threshold(20_000)
    if not (key := os.read(0, _KEY_BYTES)):
        return
    with Listener(authkey=key) as listener:
        threading.Thread(target=_exit_unless_connected, daemon=True).start()
        os.write(1, pickle.dumps(listener.address))
        calls, lifeline = listener.accept(), listener.accept()
    # The parent's standard output holds tables, and nobody reads this one any more.
    os.dup2(2, 1)
    threading.Thread(target=_exit_when_closed, args=(lifeline,), daemon=True).start()
    with suppress(EOFError):
        factory, arguments = calls.recv()
        function = factory(*arguments)
        calls.send(None)
        while True:
            calls.send(function(calls.recv()))


def _exit_unless_connected() -> None:
    # Standard input is no lasting lifeline: on Windows, a pending read blocks loading libraries.
    if os.read(0, 1) != _CONNECTED:
        _kill_group(os.getpid())


def _exit_when_closed(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv()
    _kill_group(os.getpid())


def _kill_group(pid: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)
