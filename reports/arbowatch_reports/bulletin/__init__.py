"""The weekly bulletin, as HTML and PDF, and the parts of it that mail reuses."""

from arbowatch_reports.bulletin.archive import ArchiveEntry, render_archive
from arbowatch_reports.bulletin.edition import Bulletin, curve_png, render
from arbowatch_reports.bulletin.national import render_national
from arbowatch_reports.bulletin.summary import Summary, summarise
from arbowatch_reports.common.pdf import pdf_problem

__all__ = [
    "ArchiveEntry",
    "Bulletin",
    "Summary",
    "curve_png",
    "pdf_problem",
    "render",
    "render_archive",
    "render_national",
    "summarise",
]
