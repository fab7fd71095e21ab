"""The Richards scanner and the peak-week model of Araujo et al. (2025)."""

from arbowatch import Model, hookimpl
from arbowatch_richards.models import Richards

__all__ = ["Richards"]


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer the plugin's models."""
    return [Richards]
