"""What a plugin declares to have a file layout recognised."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A named way of laying out cases in a file."""

    name: str
