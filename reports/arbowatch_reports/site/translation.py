"""Translates each text once, since thousands of pages ask for the same ones."""

import json
import re
from functools import cache
from typing import Any, cast

from jinja2.ext import Extension
from markupsafe import escape

from arbowatch_reports.common.i18n import Translator

_CONSTANT = re.compile(r'\{\{ (?:t\("([^"\\]*)"\)|(\w+)) \}\}')


class TranslateOnLoad(Extension):
    """Puts into a template's source what is the same on every page.

    That is the translation of each text without values, and each global that is a text. So a
    template must not give a variable of its own the name of such a global.
    """

    def preprocess(self, source: str, name: str | None, filename: str | None = None) -> str:
        known = self.environment.globals
        t = cast(Translator, known["t"])

        def replaced(found: re.Match[str]) -> str:
            value = t(found[1]) if found[1] is not None else known.get(found[2])
            return _literal(value) if isinstance(value, str) else found[0]

        return _CONSTANT.sub(replaced, source)


def _literal(text: str) -> str:
    """Jinja joins this to the text around it, and takes no brace in it for its own."""
    return f"{{{{ {json.dumps(str(escape(text)), ensure_ascii=False)}|safe }}}}"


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
