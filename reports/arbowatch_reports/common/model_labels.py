"""Readers' words for the codes in models' tables. A code without a label prints as it is."""

from collections.abc import Mapping
from typing import Any

from arbowatch.labels import Event, Labels
from arbowatch.messages import translatable
from arbowatch.registry import installed
from arbowatch_reports.common.i18n import Translator, capitalised, plain

# The covariates that core's readers name, which any model may use.
_COVARIATES = {
    "temp_mean": translatable("mean temperature"),
    "temp_min": translatable("minimum temperature"),
    "temp_max": translatable("maximum temperature"),
    "precipitation": translatable("rain"),
    "humidity_mean": translatable("humidity"),
    "nino34": translatable("the El Niño index"),
    "mei": translatable("the El Niño index"),
}


def event(
    code: str, season: str, threshold: float | None, t: Translator, model: str = ""
) -> tuple[str, str]:
    """An outlook's title, and what its probability is the chance of.

    `threshold` is the one that all areas share, if they do.
    """
    label: Event | None = _labels("events", model).get(code)
    if label is None:
        return f"{capitalised(_spelt_out(code))} ({season})", ""
    sentences = [label.question, label.threshold if threshold is not None else ""]
    values = {"season": season, "threshold": threshold}
    return t(label.title, **values), " ".join(t(text, **values) for text in sentences if text)


def basis(code: str, t: Translator, model: str = "") -> str:
    """What an outlook rests on; the parts of `code` are joined by ``+``."""
    labels = _labels("bases", model)
    return t.names([_label(labels, part, t) for part in code.split("+")])


def flags(model: str) -> Mapping[str, str]:
    """The sentence for each Boolean column that a model's outlooks may have."""
    return _labels("flags", model)


def term(code: str, t: Translator, model: str = "") -> str:
    """A driver or a covariate, as it stands inside a sentence."""
    return _label(_COVARIATES | _labels("terms", model), code, t)


def predictor(code: str, t: Translator) -> str:
    """A predictor in the atlas's plots."""
    labels = _labels("predictors", "")
    endings = sorted((key for key in labels if key.startswith("_")), key=len, reverse=True)
    for ending in endings:
        if code.endswith(ending) and (stem := code.removesuffix(ending)) in labels:
            return t(labels[ending], name=t(labels[stem]))
    return t(labels[code]) if code in labels else code


def _labels(kind: str, model: str) -> dict[str, Any]:
    """The model's own labels, and for other codes those of the first model that has one.

    So a plugin that answers a question which another has already worded needs no words of its own.
    """
    models = installed().models
    found: dict[str, Any] = {}
    for model_type in [*reversed(models.values()), *([models[model]] if model in models else [])]:
        if isinstance(model_type.labels, Labels):
            found |= getattr(model_type.labels, kind)
    return found


def _label(labels: Mapping[str, str], code: str, t: Translator) -> str:
    return t(labels[code]) if code in labels else _spelt_out(code)


def _spelt_out(code: str) -> str:
    return plain(code).replace("_", " ")
