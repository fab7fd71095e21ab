"""The words in which reports show a model's codes."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Event:
    """An event of the outlooks table, in words. Each text may hold ``{season}``.

    Attributes:
        title: The question that the outlook answers, as a heading.
        question: A sentence that says what the probability is the chance of.
        threshold: A sentence with ``{threshold}``, shown when all areas have the same one.
    """

    title: str
    question: str = ""
    threshold: str = ""


@dataclass(frozen=True, kw_only=True)
class Labels:
    """English texts by code. Mark each with `translatable`, so that the catalogue finds it.

    Attributes:
        events: For the `event` column of the outlooks.
        bases: For the parts of `basis` and `climate_basis`, to follow "Based on:".
        flags: For Boolean columns of the outlooks, a sentence with the ``{count}`` of true rows.
        terms: For drivers and covariates, as they stand inside a sentence.
        predictors: For the atlas's plots. A code that starts with ``_`` is an ending, and its
            text holds the ``{name}`` of the predictor that comes before it.
    """

    events: Mapping[str, Event] = field(default_factory=dict)
    bases: Mapping[str, str] = field(default_factory=dict)
    flags: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    predictors: Mapping[str, str] = field(default_factory=dict)
