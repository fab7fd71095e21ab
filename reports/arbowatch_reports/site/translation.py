"""Translates each text once, since thousands of pages ask for the same ones."""

import re
from functools import cache
from typing import Any, cast

from jinja2.ext import Extension
from markupsafe import escape

from arbowatch_reports.common.i18n import Translator

_FIXED_TEXT = re.compile(r'\{\{ t\("([^"\\]*)"\) \}\}')


class TranslateOnLoad(Extension):
    """Puts the translation of each text without values into the template's source."""

    def preprocess(self, source: str, name: str | None, filename: str | None = None) -> str:
        t = cast(Translator, self.environment.globals["t"])
        # A brace in a translation must not be taken for Jinja's.
        return _FIXED_TEXT.sub(lambda call: str(escape(t(call[1]))).replace("{", "&#123;"), source)


class _Memo:
    def __init__(self, t: Translator) -> None:
        self._t, self._translate = t, cache(t)

    def __call__(self, template: str, /, **values: Any) -> str:
        return self._translate(template, **values)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._t, name)
        # `names` takes a list, which cannot be a key.
        setattr(self, name, cache(found) if callable(found) and name != "names" else found)
        return getattr(self, name)


def memoised(t: Translator) -> Translator:
    """A stand-in for `t`. The values that it is given must be hashable."""
    return cast(Translator, _Memo(t))
