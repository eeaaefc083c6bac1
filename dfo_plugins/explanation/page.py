"""An explanation as HTML. All text is escaped, and each picture is an embedded image, in which no script runs."""

from __future__ import annotations

from base64 import b64encode
from html import escape
from importlib.util import find_spec

from dfo_plugins.explanation import text
from dfo_plugins.explanation.findings import Charts, Findings

STYLE = """<style>
.dfo { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: 1.5em auto; padding: 0 1em; }
.dfo h2 { font-size: 1.15em; margin: 1.4em 0 0.4em; }
.dfo table { border-collapse: collapse; }
.dfo th, .dfo td { text-align: left; padding: 0.15em 1.5em 0.15em 0; overflow-wrap: anywhere; }
.dfo th { border-bottom: 1px solid #999; }
.dfo img { max-width: 100%; }
</style>"""


def document(e: Findings, charts: Charts) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += "<title>What the run has learned</title>"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body(e, charts)}</body></html>\n'


def body(e: Findings, charts: Charts) -> str:
    parts = ["<h1>What the run has learned</h1>", f"<p>{escape(' '.join(text.headline(e)))}</p>"]
    if e.advice:
        parts += ["<h2>What to do next</h2><ul>", *(f"<li>{escape(each)}</li>" for each in e.advice), "</ul>"]
    parts += _pictures(charts)
    for title, (heading, *rows) in sorted(text.tables(e).items(), key=lambda item: len(item[1]) > text.MOST_ROWS):
        parts += [f"<h2>{title}</h2><table>", _row("th", heading), *(_row("td", row) for row in rows), "</table>"]
    return "\n".join([STYLE, '<div class="dfo">', *parts, "</div>"])


def _pictures(charts: Charts) -> list[str]:
    if not find_spec("matplotlib"):
        return ["<p>The pictures need matplotlib, which the extra 'plot' installs.</p>"]
    from dfo_plugins.explanation.figures import as_svg

    sources = {title: f"data:image/svg+xml;base64,{b64encode(svg).decode()}" for title, svg in as_svg(charts).items()}
    return [f'<h2>{title}</h2><img alt="{title}" src="{source}">' for title, source in sources.items()]


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
