"""A translator that remembers its answers, since thousands of pages ask it the same things."""

from functools import cache
from typing import Any, cast

from arbowatch_reports.common.i18n import Translator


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
