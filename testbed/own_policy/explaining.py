"""What went wrong in a user's policy, in one line: the place, the cause and the cure."""

import inspect
import re
import traceback
from difflib import get_close_matches
from pathlib import Path
from typing import get_type_hints

from mac import toolkit
from mac.own_rows import MisuseError
from mac.state import Settings
from mac.view import MacView

_LONGEST_CAUSE = 300
_PARAMETERS = {
    "Policy": "__init__(self)",
    "exchanges": "exchanges(self, window, sequential)",
    "open_exchange": "open_exchange(self, mac, node, step, slot)",
    "close_exchange": "close_exchange(self, mac, node, step, slot)",
    "weight": "weight(self, mac, flow, slot)",
    "manage_queue": "manage_queue(self, mac, node, flow, slot, offered, served)",
}
_VIEWS = {"node": toolkit.Node, "link": toolkit.Link, "flow": toolkit.Flow, "step": toolkit.Step}
_LOOK_CLOSER = "To see the values there, put print() or breakpoint() before that line."
_KEEP_STATE = "Keep what changes in node.memory, or in a variable at the top of the file."


def explain(error: BaseException, path: str, hook: str, moment: str = "") -> str:
    """`moment` names the node and the slot."""
    line = line_of(error, path)
    if isinstance(error, MisuseError):
        return located(path, line, hook, moment, str(error))
    if isinstance(error, TypeError) and not line and hook:
        return located(path, line, hook, moment, f"{error}. Define it as `def {_PARAMETERS[hook]}`.")
    if line and (tool := _tool_in(error)):
        return located(
            path,
            line,
            hook,
            moment,
            f"it gave {tool.partition('(')[0]} the wrong arguments. Call it as {tool}.",
        )
    text = " ".join(str(error).split())[:_LONGEST_CAUSE].rstrip(".")
    cause = f"{type(error).__name__}: {text}" if text else type(error).__name__
    known = _attribute_problem(error) if isinstance(error, AttributeError) else ""
    return located(path, line, hook, moment, known or f"{cause}. {_cure(error)}")


def line_of(error: BaseException, path: str) -> int | None:
    """The last of that file through which it passed."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
    return lines[-1] if lines else None


def located(path: str, line: int | None, hook: str, moment: str, problem: str) -> str:
    parts = [path, f"line {line}" if line else "", f"in {hook}" if hook else "", moment]
    return f"{', '.join(filter(None, parts))}: {problem}"


def _tool_in(error: BaseException) -> str:
    """The function of the toolkit in which it arose, with its parameters."""
    frames = traceback.extract_tb(error.__traceback__)
    names = [frame.name for frame in frames if Path(frame.filename).parent == Path(toolkit.__file__).parent]
    names += re.findall(r"^(\w+)\(\) (?:got|missing|takes)", str(error))
    if not (isinstance(error, AttributeError | TypeError) and names and names[0] in toolkit.__all__):
        return ""
    return f"{names[0]}({', '.join(inspect.signature(getattr(toolkit, names[0])).parameters)})"


def _attribute_problem(error: AttributeError) -> str:
    text = str(error)
    if isinstance(error.obj, MacView):
        return (
            f"mac has no {error.name!r}, since a node sees only its own state. "
            "Use mac.settings, mac.links[link] or link_flows(mac, link)."
        )
    if text.startswith("can't set attribute") or "cannot assign to field" in text:
        return f"it assigns to a setting, which cannot change. {_KEEP_STATE}"
    if fact := re.match(r"property '(\w+)' of '(node|link|flow|step)' object has no setter", text):
        return f"it assigns to {fact[2]}.{fact[1]}, which it may only read. {_KEEP_STATE}"
    if missing := re.match(r"'(node|link|flow|step|Settings)' object has no attribute '(\w+)'", text):
        noun, name = missing[1].replace("Settings", "mac.settings"), missing[2]
        if noun in ("node", "link") and name in get_type_hints(toolkit.Flow):
            return f"{name} is a field of each flow. Use link_flows(mac, link), or link_backlog(mac, link)."
        fields = dir(error.obj) if error.obj is not None else get_type_hints(_VIEWS.get(noun, Settings))
        close = get_close_matches(name, [field for field in fields if field[0] != "_"], n=1, cutoff=0.75)
        if close:
            return f"{noun} has no field {name!r}. Did you mean {close[0]!r}?"
        if noun in ("node", "link", "flow"):
            return f"{noun} has no field {name!r}. To add it, declare it in `class {noun.title()}Fields`."
    if text.startswith("'Policy' object") and error.obj is None:
        return f"it assigns to self, which a NamedTuple does not allow. {_KEEP_STATE}"
    return ""


def _cure(error: BaseException) -> str:
    if isinstance(error, UnboundLocalError):
        return "Set it on every path to this line. If it is from the top of the file, declare it `global`."
    if isinstance(error, NameError) and error.name in toolkit.__all__:
        return "Import it from mac.toolkit."
    if isinstance(error, NameError):
        return "Check its spelling, and that it is set before it is used."
    if isinstance(error, ImportError):
        return "Install that package, or move the code into this file."
    if isinstance(error, ZeroDivisionError):
        return "Test the divisor first."
    if isinstance(error, TypeError) and "NoneType" in str(error):
        return "For no link use NONE, not None, and see that each helper returns its value."
    return _LOOK_CLOSER
