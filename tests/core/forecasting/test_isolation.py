import os
import subprocess
import sys
import time
from functools import partial

import pytest

from arbowatch.forecasting.isolation import IsolatedProcess, prestarted


@pytest.fixture
def python():
    """A process that evaluates expressions."""
    process = IsolatedProcess(partial, eval)
    yield process
    process.close()


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return bool(state.strip()) and not state.strip().startswith(b"Z")


def ends_soon(pid):
    deadline = time.monotonic() + 20
    while is_running(pid) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not is_running(pid)


def test_calls_share_one_other_process_and_what_it_prints_is_no_answer(python):
    pid = python.call("print('noise' * 50_000) or __import__('os').getpid()", 20)
    assert python.call("__import__('os').getpid()", 20) == pid != os.getpid()


def test_a_crash_costs_one_call(python):
    with pytest.raises(ChildProcessError):
        python.call("__import__('os')._exit(3)", 20)
    assert python.call("1 + 1", 20) == 2


def test_a_hang_ends_the_process_and_its_children(python):
    child = python.call("__import__('subprocess').Popen(['sleep', '600']).pid", 20)
    assert is_running(child)
    with pytest.raises(TimeoutError):
        python.call("__import__('time').sleep(600)", 0.1)
    assert ends_soon(child)


def test_a_busy_process_does_not_outlive_its_parent():
    script = (
        "import functools, os, threading\n"
        "from arbowatch.forecasting.isolation import IsolatedProcess\n"
        "python = IsolatedProcess(functools.partial, eval)\n"
        "print(python.call('__import__(\"os\").getpid()', 20), flush=True)\n"
        "threading.Timer(0.2, os._exit, [0]).start()\n"
        "python.call('__import__(\"time\").sleep(600)', 600)\n"
    )
    assert ends_soon(int(subprocess.check_output([sys.executable, "-c", script])))


def test_a_process_ends_if_its_parent_dies_before_connecting():
    dies = (
        "import os\n"
        "from arbowatch.forecasting import isolation\n"
        "isolation.Client = lambda *_, **__: os._exit(3)\n"
        "isolation.IsolatedProcess(print).call(None, 60)\n"
    )
    # The child inherits the captured stderr, so this returns only once both have ended.
    done = subprocess.run([sys.executable, "-c", dies], capture_output=True, timeout=60)
    assert done.returncode == 3


def test_a_prestarted_process_serves_the_next_call_with_its_module_loaded():
    loaded = "'wave' in __import__('sys').modules"
    process = IsolatedProcess(partial, eval)
    with prestarted("wave"):
        assert process.call(loaded, 60) is True
    process.close()
    with prestarted("wave"):
        pass
    assert process.call(loaded, 60) is False
    process.close()
