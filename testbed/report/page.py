"""The pieces of a page. Whatever is not `Markup` is shown as text."""

from collections.abc import Iterable, Sequence

import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from testbed.analysis.results.wording import Table

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222 }
body { margin: 1.5rem auto; padding: 0 1rem; max-width: 78rem }
h1, th, td { overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 2rem 0 0.2rem; border-bottom: 1px solid #ddd }
p { margin: 0.3rem 0; color: #555 }
.two { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 1.5rem }
.cards { display: flex; flex-wrap: wrap; gap: 0.8rem; margin: 0.6rem 0 }
.card { border-left: 5px solid #2ca02c; background: #f6f6f6; padding: 0.5rem 1rem }
.card.bad { border-color: #d62728 } .card.plain { border-color: #888 }
.card b { display: block; font-size: 1.7rem }
.table { overflow: auto; max-height: 28rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.15rem 0.7rem; text-align: right; border-bottom: 1px solid #eee; overflow-wrap: normal }
th:first-child, td:first-child { text-align: left }
"""
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def page(title: str, parts: Iterable[Markup]) -> str:
    template = Markup(
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        '<meta http-equiv="Content-Security-Policy" content="{}"><link rel="icon" href="data:,">'
        "<title>{}</title><style>{}</style><script>{}</script><body><h1>{}</h1>\n{}</body></html>\n"
    )
    return str(
        template.format(
            _POLICY, title, Markup(_STYLE), Markup(get_plotlyjs()), title, Markup("\n").join(parts)
        )
    )


def heading(title: str, note: str = "") -> Markup:
    return Markup("<h2>{}</h2>").format(title) + text(note)


def text(words: str) -> Markup:
    return Markup("<p>{}</p>").format(words) if words else Markup()


def plot(figure: go.Figure) -> Markup:
    config = {"displaylogo": False, "responsive": True}
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=config))


def columns(parts: Iterable[Markup]) -> Markup:
    """Plots take their width as the page loads, so the grid cannot wait to see how many columns come."""
    cells = [Markup("<div>{}</div>").format(part) for part in parts]
    return cells[0] if len(cells) == 1 else Markup('<div class="two">{}</div>').format(Markup().join(cells))


def cards(entries: Iterable[tuple[str, str, bool | None]]) -> Markup:
    """Each is a figure, what it is, and whether it is good."""
    styles, card = {True: "", False: "bad", None: "plain"}, Markup('<div class="card {}"><b>{}</b>{}</div>')
    return Markup('<div class="cards">{}</div>').format(
        Markup().join(card.format(styles[good], value, name) for value, name, good in entries)
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    def row(cells: Sequence[object], tag: str) -> Markup:
        return Markup("<tr>{}</tr>").format(
            Markup().join(Markup("<{0}>{1}</{0}>").format(tag, cell) for cell in cells)
        )

    body = Markup().join(row(cells, "td") for cells in rows)
    return Markup('<div class="table"><table>{}{}</table></div>').format(row(headings, "th"), body)


def worded_table(worded: Table) -> Markup:
    names, figures, rows = worded
    return table([*names, *figures], rows)
