import os
import shutil
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, and none may see the machine's own installation or tell Dagster's makers.
for _name in [name for name in os.environ if name.startswith(("ARBOWATCH_", "DAGSTER_"))]:
    if _name != "ARBOWATCH_REFERENCE_DATA":
        del os.environ[_name]
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(_name, "1")

# Dagster closes all log handlers, and the one that JAX's libraries bring would close pytest's
# captured stderr with it.
with suppress(ImportError):
    import_module("absl.logging").get_absl_handler().python_handler.stream = sys.__stderr__

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _no_hindcast_unless_set():
    """Nearly every test's week is a watch's first, and would replay a year."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("arbowatch.pipeline.hindcast.DEFAULT_WEEKS", 0)
        yield


@pytest.fixture(scope="session")
def reference() -> Path:
    """The folder of real data, which is not part of the repository."""
    folder = os.environ.get("ARBOWATCH_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set ARBOWATCH_REFERENCE_DATA to the reference data's folder")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path, monkeypatch, capsysbinary):
    """Calls the command's entry point in an empty folder; gives exit code, stdout and stderr."""
    from arbowatch_orchestration.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["arbowatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsysbinary.readouterr()
        return ended.value.code or 0, out.decode(), err.decode()

    return call


@pytest.fixture
def faulty_models(tmp_path, monkeypatch):
    """Installs a plugin of misbehaving models for the processes that a test starts."""
    info = tmp_path / "plugin/faulty-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[arbowatch]\nfaulty = faulty_models\n")
    shutil.copy(Path(__file__).parent / "support/faulty_models.py", info.parent)
    monkeypatch.setenv("PYTHONPATH", str(info.parent))


@pytest.fixture
def services(monkeypatch):
    """Every URL points at a local server, so that no test can reach a live service."""
    from fake_services import FakeServices

    with FakeServices() as running:
        for name, value in running.environment().items():
            monkeypatch.setenv(name, value)
        yield running
