"""A rate limiter with sliding windows."""

import json
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path

from arbowatch.errors import SourceError
from arbowatch.files import locked, write_atomic


class OverQuota(SourceError):
    """No more may be asked for now."""


class Quota:
    """Sliding windows of use. With a `ledger` file they hold across runs and processes.

    Args:
        limits: The most that may be spent, by the window's length in seconds.
        patience: The seconds that may be spent waiting, in all.
    """

    def __init__(
        self, limits: Mapping[float, float], patience: float, ledger: Path | None = None
    ) -> None:
        self._limits = {seconds: most for seconds, most in limits.items() if most}
        self.patience, self._ledger = patience, ledger
        self._spent: list[tuple[float, float]] = []
        self._lock = threading.Lock()

    def spend(self, cost: float) -> None:
        """Wait until `cost` fits every window, or raise `OverQuota`."""
        while self._limits and (wait := self._try(cost)) > 0:
            if wait > self.patience:
                raise OverQuota(f"the quota is used up for the next {wait / 60:.0f} min")
            self.patience -= wait
            time.sleep(wait)

    def waits(self, costs: Iterable[float]) -> list[float]:
        """The seconds that each of `costs` would wait if they were spent in turn, from now."""
        now, spent, waits = time.time(), list(self._read()), []
        for cost in costs:
            waits.append(self._wait(spent, now, cost))
            now += waits[-1]
            spent.append((now, cost))
        return waits

    def _wait(self, spent: list[tuple[float, float]], now: float, cost: float) -> float:
        wait = 0.0
        for seconds, most in self._limits.items():
            used = cost
            for at, earlier in reversed(spent):
                used += earlier
                if used > most:
                    wait = max(wait, at + seconds - now)
                    break
        return wait

    def _try(self, cost: float) -> float:
        ledger = self._ledger
        with self._lock, locked(ledger.with_suffix(".lock")) if ledger else nullcontext():
            now = time.time()
            spent = [(at, c) for at, c in self._read() if 0 <= now - at < max(self._limits)]
            wait = self._wait(spent, now, cost)
            if wait <= 0:
                self._spent = [*spent, (now, cost)]
                if ledger:
                    write_atomic(ledger, json.dumps(self._spent))
            return wait

    def _read(self) -> list[tuple[float, float]]:
        if self._ledger is None:
            return self._spent
        try:
            return [(float(at), float(cost)) for at, cost in json.loads(self._ledger.read_bytes())]
        except (OSError, ValueError, TypeError):
            return self._spent
