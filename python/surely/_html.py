"""Results as HTML for notebooks. It has no scripts, and its colours suit light and dark themes."""

import html
import re
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

Cell = str | None
Column = tuple[str, str]
"""A name and a type."""

_WIDEST = 300
_MOST_CHOICES = 12
_MARKED = "background:rgba(245,158,11,.25);"
_FAINT = "opacity:.65;"


def escape(text: object) -> str:
    """Control characters, and those that reorder text, are spelled out."""
    hidden = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
    return html.escape(re.sub(hidden, lambda match: ascii(match[0])[1:-1], str(text)))


def block(*parts: str) -> str:
    """The classes keep Jupyter from typesetting what lies between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{"".join(parts)}</div>'


def line(text: str, style: str = "") -> str:
    return f'<p style="margin:.5em 0;white-space:pre-wrap;{style}">{escape(text)}</p>'


def heading(text: str) -> str:
    return line(text, "font-weight:bold;")


def note(text: str) -> str:
    return line(text, _FAINT)


def preformatted(text: str) -> str:
    return f'<pre style="white-space:pre-wrap">{escape(text)}</pre>'


def frame(page: str) -> str:
    """A whole page, kept apart from the notebook's styles."""
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="width:100%;height:600px;border:0"></iframe>'


def table(
    columns: Sequence[Column],
    rows: Sequence[Sequence[Cell]],
    is_marked: Callable[[int, int], bool] = lambda row, column: False,
) -> str:
    def cell(tag: str, column: int, text: Cell, style: str) -> str:
        side = "right" if columns[column][1].startswith(("integer", "float", "decimal")) else "left"
        if text is None:
            text, style = "NULL", f"{style}{_FAINT}font-style:italic;"
        shown = escape(text if len(text) <= _WIDEST else text[:_WIDEST] + "…")
        return f'<{tag} style="padding:.25em .7em;white-space:pre-wrap;text-align:{side};{style}">{shown}</{tag}>'

    head = "".join(cell("th", at, name, "border-bottom:1px solid #888;") for at, (name, _) in enumerate(columns))
    body = "".join(
        f"<tr>{''.join(cell('td', at, text, _MARKED * is_marked(number, at)) for at, text in enumerate(row))}</tr>"
        for number, row in enumerate(rows)
    )
    return (
        f'<table style="border-collapse:collapse;margin:0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    )


def rivals(columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> str:
    """The rows of `Conflicts`: a table for each of theirs, with the cells marked in which rivals differ."""
    first = [name for name, _ in columns].index("differs") + 1
    tables = dict.fromkeys(row[1] for row in rows)
    return "".join(_rivals_of(str(name), columns, first, [row for row in rows if row[1] == name]) for name in tables)


def _rivals_of(name: str, columns: Sequence[Column], first: int, rows: Sequence[Sequence[Cell]]) -> str:
    values = range(first, len(columns))
    is_shared = all("." in columns[at][0] for at in values)
    own = [
        at
        for at in values
        if not is_shared or columns[at][0].startswith(f"{name}.") or any(row[at] is not None for row in rows)
    ]
    shown = [0, *range(2, first - 1), *own]
    conflicts = {number: list(group) for number, group in groupby(rows, lambda row: row[0])}
    differing = {(number, at) for number, all in conflicts.items() for at in own if len({row[at] for row in all}) > 1}
    return heading(name) + table(
        [(columns[at][0].removeprefix(f"{name}."), columns[at][1]) for at in shown],
        [[row[at] for at in shown] for row in rows],
        lambda row, column: (rows[row][0], shown[column]) in differing,
    )


def _choices(title: str, choices: dict[str, Any]) -> str:
    rows = choices["rows"][:_MOST_CHOICES]
    columns = [("table", ""), ("key", ""), ("row", ""), ("source", ""), ("line", "integer")]
    cells = [[row["table"], row["key"], row["values"], row["source"], str(row["line"])] for row in rows]
    if any("tie" in row for row in rows):
        columns.append(("tie", ""))
        for row, own in zip(rows, cells, strict=True):
            own.append("{part} the rows that tie under {under}".format(**row["tie"]) if "tie" in row else "")
    more = len(choices["rows"]) - len(rows) + choices["omitted"]
    ties = [line(f"a tie under {place} is broken that way") for place in choices.get("ties", [])]
    return "".join([line(title), table(columns, cells) if rows else "", *ties, note(f"and {more} more") * bool(more)])


def _is_empty(choices: dict[str, Any]) -> bool:
    return not choices["rows"] and "ties" not in choices


def explanation(verdict: str, facts: dict[str, Any]) -> str:
    """From the JSON of `why`."""
    parts = [heading(verdict)]
    parts += [_choices(f"It {verb} if", facts[verb]) for verb in ("disappears", "appears") if verb in facts]
    cases = facts.get("cases", [])
    if len(cases) == 1 and _is_empty(cases[0]["if"]) and not cases[0]["needs_absence"]:
        parts.append(_choices("These rows give it, and no conflict can change that:", cases[0]["witness"]))
    elif cases:
        count = len(cases) + facts["omitted_cases"]
        parts.append(line(f"No rows prove it alone, but every repair falls under one of these cases ({count} in all)."))
        for case in cases[:_MOST_CHOICES]:
            absence = line("the repair keeps no row that the outer join or negation would match")
            parts += [_choices("If", case["if"]), absence * case["needs_absence"]]
            parts.append(_choices("then it follows from", case["witness"]))
    for bound in facts.get("bounds", []):
        statement = f"{bound['column']} is {'NULL' if bound['value'] is None else bound['value']}"
        if bound["if"] is None:
            parts.append(line(f"{statement} at the furthest; no repair was found that reaches it."))
        elif _is_empty(bound["if"]):
            parts.append(line(f"{statement}, whichever rows are the true ones."))
        else:
            parts.append(_choices(f"{statement} if", bound["if"]))
    parts += [line(f"Ordering by {column} too would break such a tie.") for column in facts.get("tie_breakers", [])]
    return block(*parts)
