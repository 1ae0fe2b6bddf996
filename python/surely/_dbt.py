"""The verdicts on the models of a dbt project."""

import json
from decimal import Decimal
from typing import Any, Literal

from . import _html, _native
from ._files import AnyPath, Writer, format_of
from ._messages import native_errors
from ._rows import Format, Rows


class DbtReport(Rows):
    """One row for each model, parents first: `model`, `status`, `rows`, and as text `columns` and `causes`."""

    summary: str
    """One line that counts the verdicts."""
    models: dict[str, dict[str, Any]]
    """By the model's name, what `surely dbt --format json` prints."""
    is_sure: bool
    """Whether every model is."""

    def __init__(self, native: "_native.DbtReport", writer: Writer) -> None:
        self._native, self.summary = native, native.summary()
        self.models = {own["model"]: own for own in json.loads(native.render("json", False), parse_float=Decimal)}
        self.is_sure = all(own["status"] == "sure" for own in self.models.values())
        # A warning about a table comes with each of its children.
        warnings = dict.fromkeys(warning for own in self.models.values() for warning in own["warnings"])
        super().__init__(native.rows(), writer, list(warnings))

    def write(
        self, path: AnyPath, format: Format | Literal["html"] | None = None, *, escape_formulas: bool = False
    ) -> None:
        """Writes a file as `surely dbt` does. HTML also shows rows in doubt, and the rivals behind them."""
        chosen = format_of(path, format, ["csv", "json", "jsonl", "parquet", "xlsx", "table", "html"])
        with native_errors():
            content = self._native.page().encode() if chosen == "html" else self._native.render(chosen, escape_formulas)
            self._writer.write(path, content)

    def __repr__(self) -> str:
        return f"{self._native.render('table', False).decode()}{self.summary}"

    def _repr_html_(self) -> str:
        return _html.frame(self._native.page())
