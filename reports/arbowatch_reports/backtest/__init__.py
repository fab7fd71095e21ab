"""The backtest's report: one HTML page that needs no other file."""

from arbowatch_reports.backtest.report import render, write_report

__all__ = ["render", "write_report"]
