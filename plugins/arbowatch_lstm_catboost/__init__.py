"""LSTM and CatBoost forecasts pooled over areas, after Schneider et al."""

from arbowatch import Model, hookimpl
from arbowatch_lstm_catboost.models import CatBoost, Lstm, LstmCatBoost

__all__ = ["CatBoost", "Lstm", "LstmCatBoost"]


@hookimpl
def register_models() -> list[type[Model]]:
    """The two learners, and their mean."""
    return [Lstm, CatBoost, LstmCatBoost]
