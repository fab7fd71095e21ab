"""The Richards scanner and the peak-week model of Araujo et al. (2025)."""

from arbowatch import Model, hookimpl
from arbowatch_richards.model import Richards
from arbowatch_richards.peak_week.model import PeakWeek

__all__ = ["PeakWeek", "Richards"]


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the plugin's models."""
    return [Richards, PeakWeek]
