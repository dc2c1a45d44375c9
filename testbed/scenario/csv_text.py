"""Users' names in CSV cells, which a spreadsheet must not take for formulas."""

_NEEDS_GUARD = ("=", "+", "-", "@", "'")


def guard(name: str) -> str:
    return f"'{name}" if name.startswith(_NEEDS_GUARD) else name


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_NEEDS_GUARD) else cell
