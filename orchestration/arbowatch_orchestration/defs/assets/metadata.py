"""Results as the metadata that the UI shows on an asset."""

from typing import Any

import dagster as dg
import polars as pl

from arbowatch.results import ModelRun

_MOST_ROWS = 100


def model_metadata(run: ModelRun) -> dict[str, Any]:
    """Whether a model ran, for how many areas, and its notes."""
    prediction = run.prediction
    given = {name: getattr(prediction, name) for name in ("forecasts", "outlooks", "epidemics")}
    notes = " ".join(map(str, filter(None, (run.reason, *prediction.notes))))
    return {
        "status": run.status,
        **{f"areas_with_{k}": t["area"].n_unique() for k, t in given.items() if t is not None},
        **({"notes": notes} if notes else {}),
    }


def table_metadata(table: pl.DataFrame) -> dg.MetadataValue:
    """The first rows of a table."""
    plain = table.head(_MOST_ROWS).with_columns(
        pl.selectors.float().fill_nan(None).round(3), pl.selectors.temporal().cast(pl.String)
    )
    columns = [dg.TableColumn(name, str(kind)) for name, kind in plain.schema.items()]
    rows = [dg.TableRecord(row) for row in plain.to_dicts()]
    return dg.MetadataValue.table(rows, dg.TableSchema(columns))


def warning_check(problem: str | None) -> dg.AssetCheckResult:
    """The result of an asset's one check, which warns of `problem` and stops nothing."""
    return dg.AssetCheckResult(
        passed=problem is None, description=problem, severity=dg.AssetCheckSeverity.WARN
    )
