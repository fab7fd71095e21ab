"""The static site in ``out``: a front page, and a page for each area and region."""

from arbowatch_reports.site.front_page import write_front_page
from arbowatch_reports.site.writing import write_pages

__all__ = ["write_front_page", "write_pages"]
