"""Tables that fit the terminal."""

from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.table import Table

from testbed.cli.terminal import stdout

_MOST_ROWS = 100
_GAP = 2
_NARROWEST_NAME, _WIDEST_NAME = 14, 30  # a longer one goes on in the next line

Rows = Sequence[Sequence[str]]


def make_table(names: Sequence[str], figures: Sequence[str], rows: Rows) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for heading in names:
        table.add_column(heading, max_width=_WIDEST_NAME, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    return table


def show_table(names: Sequence[str], figures: Sequence[str], rows: Rows) -> None:
    """A cut-off figure is a wrong figure, so those that do not fit follow in another table."""
    if not rows:
        return
    shown, headings = rows[:_MOST_ROWS], [*names, *figures]
    widths = [
        max(cell_len(line) for cell in column for line in cell.split("\n"))
        for column in zip(headings, *shown, strict=True)
    ]
    of_names = list(range(len(names)))
    room = stdout.width + _GAP - sum(min(widths[column], _NARROWEST_NAME) + _GAP for column in of_names)
    parts: list[list[int]] = []
    for column in range(len(names), len(headings)):
        if not parts or sum(widths[each] + _GAP for each in (*parts[-1], column)) > room:
            parts.append([])
        parts[-1].append(column)
    for part in parts:
        columns = of_names + part
        table = make_table(
            names, [headings[at] for at in part], [[row[at] for at in columns] for row in shown]
        )
        fitted = _fitted([widths[at] for at in of_names], sum(widths[at] + _GAP for at in part))
        for drawn, width in zip(table.columns, fitted + [widths[at] for at in part], strict=True):
            drawn.width = width
        table.width = stdout.measure(table, options=stdout.options.update_width(10_000)).maximum
        stdout.print(table, crop=False)
        if len(rows) > _MOST_ROWS:
            stdout.print(f"... and {len(rows) - _MOST_ROWS:,} more rows")
        stdout.print()


def _fitted(widths: list[int], taken: int) -> list[int]:
    """Of the names. The longest give way first."""
    for limit in range(_WIDEST_NAME, _NARROWEST_NAME, -1):
        if sum(min(width, limit) + _GAP for width in widths) - _GAP + taken <= stdout.width:
            return [min(width, limit) for width in widths]
    return [min(width, _NARROWEST_NAME) for width in widths]
