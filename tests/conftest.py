import os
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

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference() -> Path:
    """The folder of real data, which is not part of the repository."""
    folder = os.environ.get("ARBOWATCH_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set ARBOWATCH_REFERENCE_DATA to the reference data's folder")
    return Path(folder).resolve()
