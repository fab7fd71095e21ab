"""Requests with time-outs, retries and a limit on size."""

import json
import logging
import re
import ssl
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from importlib.metadata import version
from typing import Any, Self, TypeVar

import httpx
import polars as pl
import stamina

from arbowatch.errors import InputError, SourceError
from arbowatch.fetching.options import HttpOptions
from arbowatch.fetching.quota import OverQuota, Quota

T = TypeVar("T")
log = logging.getLogger(__name__)

_BAD_REPLY = (ValueError, LookupError, TypeError, AttributeError, pl.exceptions.PolarsError)
# A reply may trickle in for this many time-outs before it counts as one.
_TIMEOUTS_PER_REPLY = 5

# Stamina's own hook prints to stdout, where our tables go.
stamina.instrumentation.set_on_retry_hooks(
    [lambda retry: log.info("%s; trying again in %.0f s", retry.caused_by, retry.wait_for)]
)


class Busy(SourceError):
    """A failure that is worth another try, after `wait` seconds if the service named them."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


class Refused(SourceError):
    """The service does not accept us, whatever we ask."""


@dataclass(frozen=True)
class Reply:
    """The answer to `Fetcher.send`: its status, its JSON if it has any, and a line for messages."""

    status: int
    content: Any
    summary: str


class Fetcher:
    """One service's client. Use it in a ``with`` block; threads may share it.

    Args:
        keys: Secret headers. With any, redirects are refused: they could carry a key elsewhere.
        if_refused: The remedy to give when the service does not accept the keys.
    """

    def __init__(
        self,
        service: str,
        options: HttpOptions,
        *,
        keys: Mapping[str, str] | None = None,
        quota: Quota | None = None,
        if_refused: str = "Check the key.",
    ) -> None:
        self._if_refused = if_refused
        self._service, self._options, self._quota = service, options, quota
        self._secrets = [
            part for key in (keys or {}).values() for part in (key, re.split("[: ]", key)[-1])
        ]
        self._client = httpx.Client(
            headers={"User-Agent": f"arbowatch/{version('arbowatch')}", **(keys or {})},
            timeout=options.timeout,
            follow_redirects=not keys,
            verify=certificates(),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def get(
        self,
        url: str,
        parse: Callable[[bytes], T],
        params: Mapping[str, Any] | None = None,
        cost: float = 1,
    ) -> T:
        """The parsed reply. One that `parse` cannot read, such as an error page, is retried."""

        def attempt() -> T:
            if self._quota:
                self._quota.spend(cost)
            reply, body = self._exchange("GET", url, params)
            if reply.status_code != 200:
                raise self._failure(reply, body[:4000].decode(errors="replace"))
            return self._parsed(body, parse)

        return self._retried(attempt, url, self._options.attempts)

    def send(
        self,
        method: str,
        url: str,
        content: Any = None,
        params: Mapping[str, Any] | None = None,
        *,
        retry: bool = False,
    ) -> Reply:
        """Send JSON. A reply such as 400 or 409 is returned, since its body may say what was done.

        Give `retry` only if sending twice does no harm.
        """

        def attempt() -> Reply:
            reply, body = self._exchange(method, url, params, content)
            failure = self._failure(reply, body[:4000].decode(errors="replace"))
            if isinstance(failure, Busy | Refused | OverQuota):
                raise failure
            try:
                return Reply(reply.status_code, json.loads(body), failure.cause)
            except ValueError:
                return Reply(reply.status_code, None, failure.cause)

        return self._retried(attempt, url, self._options.attempts if retry else 1)

    def _retried(self, request: Callable[[], T], url: str, attempts: int) -> T:
        options = self._options
        try:
            for attempt in stamina.retry_context(
                on=self._retry_after,
                attempts=attempts,
                timeout=None,
                wait_initial=options.backoff,
                wait_jitter=options.backoff / 2,
                wait_max=options.max_wait,
            ):
                with attempt:
                    result = request()
        except SourceError as error:
            kind = type(error) if isinstance(error, OverQuota | Refused) else SourceError
            place = f"{self._service} at {httpx.URL(url).netloc.decode()}"
            raise kind(self._tidy(error.cause), place=place, remedy=error.remedy) from None
        return result

    def _retry_after(self, error: BaseException) -> bool | float:
        if not isinstance(error, Busy):
            return False
        return float(error.wait) if error.wait else True

    def _exchange(
        self, method: str, url: str, params: Mapping[str, Any] | None, content: Any = None
    ) -> tuple[httpx.Response, bytes]:
        limit = int(self._options.max_megabytes * 1e6)
        deadline = time.monotonic() + _TIMEOUTS_PER_REPLY * self._options.timeout
        body = bytearray()
        try:
            with self._client.stream(method, url, params=params, json=content) as reply:
                for chunk in reply.iter_bytes():
                    body += chunk
                    if len(body) > limit:
                        break
                    if time.monotonic() > deadline:
                        raise Busy("the reply came too slowly")
            # Some servers compress a reply without saying so.
            if len(body) <= limit and body.startswith(b"\x1f\x8b"):
                body = _unpacked(body, limit)
        except httpx.TimeoutException:
            raise Busy(f"no answer within {self._options.timeout:g} s") from None
        except (httpx.HTTPError, zlib.error) as error:
            raise Busy(f"the connection failed ({self._tidy(str(error))})") from None
        if len(body) > limit:
            raise SourceError(
                f"the reply is larger than {self._options.max_megabytes:g} MB",
                remedy="If that is right, raise the source's max_megabytes.",
            )
        return reply, bytes(body)

    def _failure(self, reply: httpx.Response, text: str) -> SourceError:
        status = reply.status_code
        cause = self._tidy(f"HTTP {status} {_explanation(text)}")
        if status in (401, 403):
            return Refused(cause, remedy=self._if_refused if self._secrets else None)
        if status not in (408, 425, 429) and status < 500:
            return SourceError(cause)
        wait = _seconds(reply.headers.get("Retry-After"))
        if wait is None and status == 429:
            # Open-Meteo names the window in its reason.
            windows = {"minutely": 60.0, "hourly": 3600.0, "daily": 86_400.0}
            wait = next((s for word, s in windows.items() if word in text.lower()), None)
        if wait is not None and wait > self._options.max_wait:
            return OverQuota(f"{cause.rstrip('.')}; it asks for a pause of {wait:.0f} s")
        return Busy(cause, wait)

    def _parsed(self, body: bytes, parse: Callable[[bytes], T]) -> T:
        try:
            return parse(body)
        except (*_BAD_REPLY, InputError) as error:
            why = (
                error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
            raise Busy(f"the reply is not what was expected ({self._tidy(why)})") from None

    def _tidy(self, text: str) -> str:
        """One short printable line without our secrets, which a server may echo."""
        for value in filter(None, self._secrets):
            text = text.replace(value, "***")
        return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:240]


def _unpacked(body: bytearray, limit: int) -> bytearray:
    """At most one byte more than `limit` of a gzip stream."""
    stream = zlib.decompressobj(31)
    plain = stream.decompress(body, limit + 1)
    if len(plain) <= limit and not stream.eof:
        raise zlib.error("the reply broke off")
    return bytearray(plain)


@cache
def certificates() -> ssl.SSLContext:
    """The trusted authorities, which take a moment to load."""
    return httpx.create_ssl_context()


def _explanation(text: str) -> str:
    """What a service says of its error; nothing of an HTML page."""
    try:
        body = json.loads(text)
        said = next(body[key] for key in ("reason", "detail", "message") if key in body)
        return f"{body['errorCode']} {said}" if "errorCode" in body else str(said)
    except (ValueError, TypeError, StopIteration):
        return "" if text.lstrip().startswith("<") else text


def _seconds(retry_after: str | None) -> float | None:
    """``Retry-After`` is a number of seconds or a date."""
    if retry_after is None:
        return None
    if re.fullmatch(r"\s*[0-9]+(\.[0-9]+)?\s*", retry_after):
        return float(retry_after)
    try:
        return max((parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds(), 0.0)
    except (ValueError, TypeError):
        return None
