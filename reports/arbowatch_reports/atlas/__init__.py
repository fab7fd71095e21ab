"""The atlas: every scanned epidemic of a country, as one HTML file that works offline."""

from arbowatch_reports.atlas.assembly import explain, scan
from arbowatch_reports.atlas.contents import Atlas
from arbowatch_reports.atlas.episcanner import read_epidemics
from arbowatch_reports.atlas.page import render

__all__ = ["Atlas", "explain", "read_epidemics", "render", "scan"]
