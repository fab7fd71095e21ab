"""Loads and validates the settings, and resolves the names in them."""

from arbowatch.configuration.loading import FILE, blamed, load, locate
from arbowatch.configuration.resolved_watch import Setup
from arbowatch.settings.base import validated

__all__ = ["FILE", "Setup", "blamed", "load", "locate", "validated"]
