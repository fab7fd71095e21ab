"""Tables go to stdout; messages and progress go to stderr."""

from __future__ import annotations

import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

    from arbowatch.sources import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(line: object) -> None:
    """Print a message. It may quote a user's file, so it gets no say over the terminal."""
    print(_CONTROL.sub(" ", str(line)), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("arbowatch"):
            say(record.getMessage())


_WARNINGS = _Warnings(logging.WARNING)


def show_warnings() -> None:
    """Print the warnings that our packages log."""
    logging.getLogger().addHandler(_WARNINGS)


def write_table(table: pl.DataFrame, output: Path | None, *, simulated: bool = False) -> None:
    """CSV to stdout, or to `output` as CSV or, by its ending, Parquet."""
    import io

    from arbowatch.files import write_atomic
    from arbowatch_reports.exports import safe_csv

    if simulated:
        table = table.with_columns(simulated=True)
    if output is None:
        sys.stdout.buffer.write(safe_csv(table).encode())
        sys.stdout.buffer.flush()
    elif output.suffix == ".parquet":
        buffer = io.BytesIO()
        table.write_parquet(buffer)
        write_atomic(output, buffer.getvalue())
    else:
        write_atomic(output, safe_csv(table))


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar for each label on a terminal; elsewhere a line now and then."""
    from rich import progress as bars
    from rich.console import Console
    from rich.markup import escape

    if not sys.stderr.isatty():
        last: dict[str, float] = {}

        def log(label: str, done: int, total: int) -> None:
            if time.monotonic() - last.setdefault(label, time.monotonic()) > 30:
                last[label] = time.monotonic()
                say(f"{label}: {done} of {total}")

        yield log
        return
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as display:
        tasks: dict[str, bars.TaskID] = {}

        def show(label: str, done: int, total: int) -> None:
            # "Watch: stage" moves the watch's one bar on.
            key = label.partition(": ")[0]
            if key not in tasks:
                tasks[key] = display.add_task(key)
            display.update(tasks[key], description=escape(label), completed=done, total=total)

        yield show
