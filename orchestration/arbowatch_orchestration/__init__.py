"""The Dagster definitions and the command line."""

import arbowatch  # noqa: F401 (it keeps moved modules importable)
