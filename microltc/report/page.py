"""A result as one HTML page that needs no network, and as a short view for a notebook."""

import base64
import json
import math
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from microltc.report.chart_script import chart_script
from microltc.report.content import PARAGRAPH_BREAK, Element, KeyFigure, SortableTable, scope, title
from microltc.report.kinds import report_content, summary_tables
from microltc.report.summaries import SummaryTable, Tables
from microltc.storage.records.common import Record

_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data:"
_HERE = Path(__file__).parent


def _table(table: SummaryTable) -> str:
    def cell(text: str, numeric: bool, tag: str) -> str:
        kind = ""
        if numeric:
            kind = ' class="number"'
        elif len(text) > 30:
            kind = ' class="long"'
        return f"<{tag}{kind}>{escape(text)}</{tag}>"

    def row(cells: list[str], tag: str) -> str:
        marked = (cell(text, numeric, tag) for text, numeric in zip(cells, table.numeric, strict=True))
        return f"<tr>{''.join(marked)}</tr>"

    body = "\n".join(row(cells, "td") for cells in table.rows)
    return (
        f'<figure><figcaption>{escape(table.title)}</figcaption><div class="scroll" tabindex="0"><table>'
        f"<thead>{row(table.header, 'th')}</thead><tbody>{body}</tbody></table></div></figure>"
    )


def _sortable_table(sortable: SortableTable) -> str:
    """The first column labels the rows. Figures sort by `data-value`, since their text is rounded."""

    def figure(text: str, value: Any) -> str:
        key = f' data-value="{value:.7g}"' if isinstance(value, int | float) and math.isfinite(value) else ""
        return f'<td class="number"{key}>{escape(text)}</td>'

    table = sortable.table
    rows = []
    for i, (texts, values) in enumerate(zip(table.rows, table.values, strict=True)):
        label = f'<button data-choice="{i}">{escape(texts[0])}</button>' if sortable.chooses else escape(texts[0])
        rows.append(f"<tr><td>{label}</td>{''.join(map(figure, texts[1:], values[1:]))}</tr>")
    kinds = ["", *[' class="number"'] * (len(table.header) - 1)]
    head = "".join(
        f'<th scope="col"{kind}><button>{escape(name)}</button></th>'
        for name, kind in zip(table.header, kinds, strict=True)
    )
    return (
        f'<figure class="sortable" data-chooses="{sortable.chooses or ""}">'
        f"<figcaption>{escape(table.title)}</figcaption>"
        '<label class="search">Find <input type="search"></label><div class="scroll" tabindex="0">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table></div></figure>"
    )


def _json(content: Any) -> str:
    # With no `<` in it, nothing in the data can end the script element.
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'


def _key_figures(figures: Sequence[KeyFigure]) -> str:
    cards = "".join(
        f'<div><dt>{escape(figure.label)}</dt><dd class="value">{escape(figure.value)}</dd>'
        f"<dd>{escape(figure.detail)}</dd></div>"
        for figure in figures
    )
    return f'<dl class="key-figures">{cards}</dl>' if figures else ""


def _point(text: str) -> str:
    """Notes put the names of commands and columns between backticks."""
    return "<li>" + re.sub(r"(?<!\S)`([a-z-][\w .=-]*)`", r"<code>\1</code>", escape(text)) + "</li>"


def _element(element: Element) -> str:
    if isinstance(element, str):
        return f"<p>{escape(element)}</p>"
    if isinstance(element, list):
        return f"<ul>{''.join(map(_point, element))}</ul>"
    if isinstance(element, SummaryTable):
        return _table(element)
    if isinstance(element, SortableTable):
        return _sortable_table(element)
    reading = f'<p class="reading" aria-live="polite">{_json(element.readings)}</p>' if element.readings else ""
    return (
        f'<figure><figcaption>{escape(element.caption)}</figcaption><div class="chart" id="chart-{element.name}">'
        f"{_json(element.spec)}</div>{reading}</figure>"
    )


def _warning(record: Record, failed: bool) -> str:
    alerts = [record.verdict or "", *record.warnings] if failed else record.warnings
    return "".join(f'<p class="failed" role="alert"><strong>{escape(alert)}</strong></p>' for alert in alerts)


def _headline(text: str) -> str:
    """The style sheet keeps these line breaks."""
    return "&#10;&#10;".join(map(escape, text.split(PARAGRAPH_BREAK)))


def page(record: Record, tables: Tables, failed: bool) -> str:
    content = report_content(record, tables)
    name = escape(title(record))
    sections = "\n".join(
        f"<section><h2>{escape(section.title)}</h2>\n{''.join(map(_element, section.elements))}</section>"
        for section in content.sections
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">
<title>{name}: {content.subject}</title><style>{(_HERE / "page.css").read_text("utf-8")}</style></head>
<body><main><header><p class="subject">{content.subject}</p><h1>{name}</h1>
<p class="scope">{escape(scope(record))}</p>{_warning(record, failed)}
<p id="headline">{_headline(content.headline)}</p>{_key_figures(content.key_figures)}</header>
<noscript><p>The charts need JavaScript. The tables hold their main figures.</p></noscript>
{sections}
<footer>Made by microltc {escape(record.version)} on {escape(record.made[:10])}.</footer></main>
<script type="module">{chart_script() if content.figures else ""}</script>
<script type="module">{(_HERE / "page.js").read_text("utf-8")}</script></body></html>
"""


def notebook_view(record: Record, tables: Tables, failed: bool) -> str:
    """The answer, its first chart as a picture, the short tables and the notes. It needs no script."""
    content = report_content(record, tables)
    picture = ""
    if content.figures:
        import vl_convert

        figure = content.figures[0]
        drawn = base64.b64encode(vl_convert.vegalite_to_svg(figure.spec).encode()).decode()
        picture = f'<img alt="{escape(figure.caption)}" src="data:image/svg+xml;base64,{drawn}">'
    elements = [
        *summary_tables(record, tables),
        record.verdict,
        record.notes,
        f"Tables: {', '.join(tables)}.",
    ]
    first, *later = content.headline.split(PARAGRAPH_BREAK)
    head = f"{_warning(record, failed)}<p><strong>{escape(first)}</strong></p>{''.join(map(_element, later))}{picture}"
    return f"<div>{head}{''.join(_element(element) for element in elements if element)}</div>"


def altair_charts(record: Record, tables: Tables) -> dict[str, Any]:
    import altair

    def without_data(spec: dict[str, Any]) -> Any:
        """Altair would check every row against its schema, which takes seconds."""
        made = altair.LayerChart.from_dict(spec | {"data": {"values": []}})
        made.data = altair.InlineData(**spec["data"])
        return made

    return {
        figure.name: without_data(figure.spec | {"title": figure.caption})
        for figure in report_content(record, tables).figures
    }
