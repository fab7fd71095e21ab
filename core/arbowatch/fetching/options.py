"""A source's settings and secrets."""

import os
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import httpx
from pydantic import Field

from arbowatch.errors import InputError
from arbowatch.model import Options
from arbowatch.settings.base import validated


class HttpOptions(Options):
    """What every ``[sources.NAME]`` table may hold.

    Attributes:
        url: The base URL. ``ARBOWATCH_<NAME>_URL`` overrides it.
        timeout: Seconds of silence after which a request has failed.
        backoff: Seconds before the first retry; it doubles with each.
        max_wait: The longest pause, in seconds, that the service may ask of us.
        max_megabytes: The largest reply, unpacked.
    """

    variables: ClassVar[Mapping[str, str]] = {}
    """The environment variables of further URL options."""

    url: str
    timeout: float = Field(default=60, gt=0, le=3600)
    attempts: int = Field(default=4, ge=1, le=20)
    backoff: float = Field(default=1, ge=0, le=600)
    max_wait: float = Field(default=120, ge=0, le=86_400)
    max_megabytes: float = Field(default=200, gt=0)

    @classmethod
    def of(cls, source: str, table: Mapping[str, Any]) -> Self:
        """A source's checked options, from its table and the environment."""
        variables = {"url": f"ARBOWATCH_{source.upper().replace('-', '_')}_URL", **cls.variables}
        given = {key: os.environ[name] for key, name in variables.items() if os.environ.get(name)}
        options = validated(cls, {**table, **given}, under=f"sources.{source}")
        for key, name in variables.items():
            if not _is_url(getattr(options, key)):
                raise InputError(
                    "this is not a web address",
                    place=name if key in given else f"sources.{source}.{key}",
                    remedy="Give one that starts with https:// or http://.",
                )
        return options

    def impatient(self) -> Self:
        """The options for a quick check: one short try."""
        return self.model_copy(update={"attempts": 1, "timeout": min(self.timeout, 10)})


def secret(variable: str, remedy: str) -> str:
    """A key from the environment."""
    value = os.environ.get(variable, "").strip()
    if not re.fullmatch(r"[ -~]+", value):
        state = "holds characters that no key has" if value else "is not set"
        raise InputError(f"{variable} {state}", remedy=remedy)
    return value


def _is_url(text: str) -> bool:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        return False
    return url.scheme in ("http", "https") and bool(url.host)
