"""A week's results as files for other systems."""

from arbowatch_reports.exports.formats import Exported, write_exports
from arbowatch_reports.exports.text_tables import safe_csv, write_tables

__all__ = ["Exported", "safe_csv", "write_exports", "write_tables"]
