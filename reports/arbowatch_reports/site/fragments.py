"""The parts of a place's page that have many cells, written as strings.

Jinja escapes each value by itself, which for these took a third of the site's time.
"""

from collections.abc import Iterable, Sequence
from html import escape

from markupsafe import Markup

from arbowatch_reports.site import svg
from arbowatch_reports.site.figures import Charts


def chart(charts: Charts, index: int, label: str, kind: str = "") -> Markup:
    """One place's chart with its axes, and below it the strips of its levels."""
    box = f'<svg viewBox="0 0 {charts.width} {{}}" preserveAspectRatio="none">'
    ticks = "</span><span>".join(map(escape, charts.ticks[index]))
    strips = "".join(
        f'<div class="strip"><span>{escape(name)}</span>{box.format(2)}{strip}</svg></div>'
        for name, strip in charts.strips[index]
    )
    return Markup(
        f'<div class="chart {kind}" role="img" aria-label="{escape(label)}">\n'
        f'<div class="plot"><span>{ticks}</span>{box.format(svg.HEIGHT)}{charts.marks[index]}'
        f'<path class="cursor"/></svg></div>\n{strips}\n<div class="axis">{charts.axis}</div></div>'
    )


def table_rows(rows: Iterable[Sequence[str]]) -> Markup:
    """The rows of a table whose first column heads them. No cell may hold a control character."""
    text = escape("".join([f"\x01{row[0]}\x02{chr(3).join(row[1:])}\x04" for row in rows]))
    return Markup(
        text.replace("\x01", '<tr><th scope="row">')
        .replace("\x02", "</th><td>")
        .replace("\x03", "</td><td>")
        .replace("\x04", "</td></tr>\n")
    )


def key_figures(rows: Iterable[tuple[str, str, str]]) -> Markup:
    """A list of labels, values and notes. None may hold a control character."""
    text = escape("".join([f"\x01{label}\x02{value}\x03{note}\x04" for label, value, note in rows]))
    items = (
        text.replace("\x01", "<div><dt>")
        .replace("\x02", '</dt><dd class="value">')
        .replace("\x03", '</dd><dd class="note">')
        .replace("\x04", "</dd></div>\n")
    )
    return Markup(f'<dl class="figures">\n{items}</dl>')


def legend(entries: Iterable[tuple[str, str, str]]) -> Markup:
    """A chart's key, from the element, the class and the name of each entry."""
    entry = Markup('<span><{0} class="{1}"></{0}>{2}</span>')
    return Markup("").join(entry.format(*values) for values in entries)
