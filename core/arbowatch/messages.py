"""Sentences that are written in English here and translated in the bulletin."""

import json
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

Value = str | int | float | date


@dataclass(init=False)
class Message:
    """An English template and the values of its ``{placeholders}``.

    The template is the gettext message id, so write it as one literal:
    ``Message("Needs {needed} periods of history.", needed=104)``.
    """

    template: str
    values: dict[str, Value]

    def __init__(self, template: str, /, **values: Value) -> None:
        self.template, self.values = template, values

    def __str__(self) -> str:
        return self.template.format(**self.values) if self.values else self.template

    def to_json(self) -> dict[str, Any]:
        """The form in which a message is stored."""
        dates = {k: v.isoformat() for k, v in self.values.items() if isinstance(v, date)}
        values = json.loads(json.dumps(self.values | dates, default=lambda scalar: scalar.item()))
        return {"template": self.template, "values": values, "dates": sorted(dates)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `to_json`."""
        dates = {key: date.fromisoformat(stored["values"][key]) for key in stored["dates"]}
        return cls(stored["template"], **stored["values"] | dates)


class Skip(Exception):
    """Raised by a model that cannot give an honest answer; takes what `Message` takes."""

    def __init__(self, template: str, /, **values: Value) -> None:
        self.reason = Message(template, **values)
        super().__init__(str(self.reason))


def translatable(template: str) -> str:
    """Mark a template for extraction where its values are filled in later."""
    return template
