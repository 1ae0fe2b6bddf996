"""Results that are no tables."""

import json
from typing import Any, Literal

from . import _html, _native
from ._errors import QueryError, UsageError
from ._files import AnyPath, Writer, format_of
from ._messages import native_errors, reworded
from ._rows import Answers, Rows

Graph = Literal["attack", "markov"]


class Explanation:
    """Why an answer is certain, merely possible or impossible. It prints as text."""

    status: Literal["certain", "possible", "impossible", "undecided"]
    share: float | None
    """The fraction of the repairs that have the answer, unless that is undecided. It may be an estimate."""
    repair: dict[str, Rows] | None
    """If asked for and found: a whole repair without the answer, or one that reaches a certain group's first bound."""
    warnings: list[str]
    """The messages that were issued as `DataWarning`s."""

    def __init__(self, result: dict[str, Any], writer: Writer) -> None:
        self._text: str = result["text"]
        self._json: str = result["json"]
        self._writer = writer
        facts = self.to_dict()
        self.status, self.share = facts["status"], facts["share"]
        self.repair = result["repair"] and {name: Rows(rows, writer, []) for name, rows in result["repair"]}
        unfinished = ["time or effort ran out, so the answer is undecided"] * (self.status == "undecided")
        self.warnings = [reworded(warning) for warning in result["warnings"] + unfinished]

    def to_dict(self) -> dict[str, Any]:
        """What `surely why --format json` prints.

        >>> why = surely.Session("examples/shop").why("SELECT id, region FROM customers", 2, "North")
        >>> [(row["key"], row["line"]) for row in why.to_dict()["disappears"]["rows"]]
        [('id = 2', 4)]
        """
        return dict(json.loads(self._json))

    def write(self, path: AnyPath, format: Literal["text", "json"] | None = None) -> None:
        """Writes a file. By default its ending decides, else it is text."""
        is_json = format_of(path, format, ["text", "json"]) == "json"
        self._writer.write(path, (self._json if is_json else self._text).encode())

    def write_repair(self, folder: AnyPath) -> None:
        """Writes `repair`, as `TABLE.csv` for each table."""
        if self.repair is None:
            raise UsageError("there is no repair to write: it takes repair=True, and an answer that some repair lacks")
        files = {f"{name}.csv": rows._rows.render("csv", False) for name, rows in self.repair.items()}
        self._writer.write_folder(folder, files)

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        return _html.explanation(self._text.split("\n\n")[0].rstrip(), self.to_dict())


class Classification:
    """A query's class, and the reason for it. It prints as text, and a notebook shows its attack graph."""

    complexity: str
    """`FO`, `P`, `coNP-complete` or `unclassified`."""
    reason: str

    def __init__(self, native: "_native.Classification", writer: Writer) -> None:
        self._native, self._writer = native, writer
        facts = self.to_dict()
        self.complexity, self.reason = facts["class"], facts["reason"]

    def _render(self, format: str, graph: str = "attack") -> str:
        with native_errors():
            return self._native.render(format, graph)

    def to_dict(self) -> dict[str, Any]:
        """What `surely classify --format json` prints.

        >>> surely.Session().classify("q() :- R(x | y), S(y | x)").to_dict()["cycle"]
        ['R', 'S']
        """
        return dict(json.loads(self._render("json")))

    def to_svg(self, graph: Graph = "attack") -> str:
        """A picture of a graph. A query that is `unclassified` has none."""
        return self._render("svg", graph)

    def to_dot(self, graph: Graph = "attack") -> str:
        """A graph for Graphviz."""
        return self._render("dot", graph)

    def write(
        self, path: AnyPath, format: Literal["text", "json", "dot", "svg"] | None = None, *, graph: Graph = "attack"
    ) -> None:
        """Writes a file. By default its ending decides, else it is text."""
        chosen = format_of(path, format, ["text", "json", "dot", "svg"])
        if graph != "attack" and chosen in ("text", "json"):
            raise UsageError("graph goes with the formats dot and svg")
        self._writer.write(path, self._render(chosen, graph).encode())

    def __repr__(self) -> str:
        return self._render("text").rstrip()

    def _repr_svg_(self) -> str | None:
        try:
            return self.to_svg()
        except QueryError:
            return None

    def _repr_html_(self) -> str:
        return _html.block(self._repr_svg_() or "", _html.preformatted(repr(self)))


class Report:
    """One page with the answers, their ranges, and the rows behind the doubtful ones. A notebook shows it."""

    answers: Answers
    """The possible answers, with their status."""
    html: str
    """The page, which has no scripts and needs no other file."""

    def __init__(self, answers: Answers, html: str) -> None:
        self.answers, self.html = answers, html

    def write(self, path: AnyPath) -> None:
        """Writes the page to a file."""
        self.answers._writer.write(path, self.html.encode())

    def __repr__(self) -> str:
        return repr(self.answers)

    def _repr_html_(self) -> str:
        return _html.frame(self.html)
