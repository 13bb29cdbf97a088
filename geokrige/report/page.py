"""A builder of one self-contained HTML page. All input is treated as text, never as markup."""

from __future__ import annotations

import base64
import html
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from geokrige import __version__
from geokrige.base.notices import Notice
from geokrige.report.stylesheet import STYLESHEET
from geokrige.report.svg import as_svg
from geokrige.report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Tone = Literal["neutral", "good", "caution", "poor"]

# A second line of defence: the browser itself refuses scripts and requests.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# The widths in inches at which a figure's text has its true size on the page.
_HALF_WIDTH, _FULL_WIDTH = 4.65, 9.6


class Chart(NamedTuple):
    """A figure: `draw` is given a matplotlib axis. It is half the page wide unless `wide`."""

    title: str
    draw: Callable[[Axes], object]
    caption: str = ""
    wide: bool = False
    #: In inches.
    height: float = 3.4


class Tile(NamedTuple):
    """A headline number."""

    label: str
    value: str
    note: str = ""


class Page:
    """An HTML page. Add the parts in reading order, and then call `html()`."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._sections: list[str] = []
        self._parts: list[str] = []

    def section(self, title: str) -> None:
        """A heading, which the contents at the top link to."""
        self._sections.append(title)
        self._parts.append(_text("h2", title, f'id="section-{len(self._sections)}"'))

    def paragraph(self, text: str) -> None:
        self._parts.append(_text("p", text))

    def verdict(self, headline: str, paragraphs: Iterable[str] = (), tone: Tone = "neutral") -> None:
        """A conclusion in a coloured box."""
        body = _text("strong", headline) + "".join(_text("p", text) for text in paragraphs)
        self._parts.append(f'<div class="verdict {_escaped(tone)}">{body}</div>')

    def tiles(self, tiles: Iterable[Tile]) -> None:
        boxes = (
            _text("span", label) + _text("b", value) + _text("small", note) for label, value, note in tiles
        )
        self._parts.append('<div class="tiles">' + "".join(f"<div>{box}</div>" for box in boxes) + "</div>")

    def statistics(self, statistics: Iterable[tuple[str, object]]) -> None:
        """Add a row of numbers, each under its name. The row wraps on a narrow page."""
        items = (f"<div>{_text('dt', name)}{_text('dd', value)}</div>" for name, value in statistics)
        self._parts.append('<dl class="statistics">' + "".join(items) + "</dl>")

    def notices(self, notices: Sequence[Notice]) -> None:
        """A section with the warnings, and after them the other notices."""
        warnings, others = (
            [one.text for one in notices if one.level == level] for level in ("warning", "information")
        )
        self.section(f"Warnings ({len(warnings)})" if warnings else "Warnings")
        if not warnings:
            self.paragraph("The run gave no warnings.")
        for texts, style in ((warnings, "notices"), (others, "notices information")):
            if texts:
                self._parts.append(
                    f'<ul class="{style}">' + "".join(_text("li", text) for text in texts) + "</ul>"
                )

    def figures(self, *charts: Chart) -> None:
        """Draw charts now, two to a row. One that is left alone in its row is centred."""
        self._parts.append('<div class="figures">' + "\n".join(map(_figure, charts)) + "</div>")

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        *,
        title: str = "",
        note: str = "",
        text_columns: Collection[int] = (0,),
        marked: Collection[int] = (),
    ) -> None:
        """Add a table.

        Columns are right-aligned, except `text_columns`. The `marked` rows are highlighted.
        """

        def cells(tag: str, row: Sequence[object]) -> str:
            return "".join(
                _text(tag, cell, "" if column in text_columns else 'class="number"')
                for column, cell in enumerate(row)
            )

        body = "\n".join(
            ('<tr class="marked">' if index in marked else "<tr>") + cells("td", row) + "</tr>"
            for index, row in enumerate(rows)
        )
        self._add_table(f"<thead><tr>{cells('th', header)}</tr></thead><tbody>{body}</tbody>", title, note)

    def facts(self, facts: Iterable[tuple[str, object]], *, title: str = "") -> None:
        """Names and their values, one to a row."""
        rows = (
            "<tr>" + _text("th", name, 'scope="row"') + _text("td", fact) + "</tr>" for name, fact in facts
        )
        self._add_table("<tbody>" + "\n".join(rows) + "</tbody>", title, "")

    def command(self, text: str) -> None:
        """A command or a file's contents, to be copied."""
        self._parts.append(f"<pre>{_text('code', text)}</pre>")

    def html(self) -> str:
        links = (_text("a", title, f'href="#section-{n}"') for n, title in enumerate(self._sections, 1))
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                _text("title", self.title),
                f"<style>{STYLESHEET}</style>\n</head>\n<body>\n<main>",
                f"<header>{_text('h1', self.title)}{_text('p', self.subtitle)}</header>",
                f"<nav>{''.join(links)}</nav>",
                *self._parts,
                _text("footer", f"Made with geokrige {__version__}"),
                "</main>\n</body>\n</html>\n",
            ]
        )

    def _add_table(self, contents: str, title: str, note: str) -> None:
        above = _text("h3", title) if title else ""
        below = _text("p", note, 'class="note"') if note else ""
        self._parts.append(
            f'<div class="table">{above}<div class="scroll"><table>{contents}</table></div>{below}</div>'
        )


def _escaped(text: object) -> str:
    return html.escape(printable(text))


def _text(tag: str, text: object, attributes: str = "") -> str:
    return f"<{f'{tag} {attributes}'.strip()}>{_escaped(text)}</{tag}>"


def _figure(chart: Chart) -> str:
    picture = as_svg(chart.draw, (_FULL_WIDTH if chart.wide else _HALF_WIDTH, chart.height))
    # An SVG that is embedded as an image cannot affect the page around it.
    source = "data:image/svg+xml;base64," + base64.b64encode(picture).decode("ascii")
    return (
        ('<figure class="wide">' if chart.wide else "<figure>")
        + _text("h3", chart.title)
        + f'<img alt="{_escaped(chart.title)}" src="{source}">'
        + (_text("figcaption", chart.caption) if chart.caption else "")
        + "</figure>"
    )
