"""The operations."""

import os
from collections.abc import Sequence
from typing import Any, Literal, Self, Unpack

from ._dbt import DbtReport
from ._errors import CheckError, UsageError
from ._explanations import Classification, Explanation, Report
from ._files import AnyPath
from ._messages import native_errors, warn
from ._question import QueryOptions, Seconds, duration, question
from ._rows import Answers, Conflicts, Rows
from ._setup import Data, DataOptions, Setup, listed
from ._values import as_text

Target = Literal["duckdb", "sqlite", "postgres", "spark", "datalog", "asp", "logic", "latex"]


class Session:
    """Tables, what is declared about them, and the operations on them. Any thread may use it.

    `data` is a path or URL as for the program's `--data`, a dictionary of named tables, or a list of those. A named
    table is a path, a URL, a pandas or Polars frame, a DuckDB relation, anything with `__arrow_c_stream__`, or a list
    of such parts. Frames are taken as they are now. Files and databases are read anew by each operation.

    Declarations:
        keys: Each table's key, as one column or a list.
        consistent: The tables that have no conflicts. This is checked.
        prefer: For each table an order, such as `updated DESC`. Only the top-ranked rows of each key are kept.
        weight: For shares, each table's column to which a row's chance is proportional.
        schema: Files of keys: `surely.toml`, SQL DDL, `datapackage.json`, or dbt's.
        null_keys: With `equal`, rows with a NULL in the key can be rivals.
        dialect: The engine that queries are written for.
        types: `{"zip": "text"}`, or for one table `{"customers": {"zip": "text"}}`.

    Reading text, each as one value for all tables or a dictionary by table:
        null, separator, encoding, header, skip, footer, decimal, date_order, trim, quoting, input_format

    Resources:
        threads: By default one for each core.
        memory_limit: The most that one operation may take, in bytes or as in `500MB`. By default what is available.

    A query is SQL, a rule, or the `pathlib.Path` of a file that holds one.

    >>> customers = pandas.DataFrame({"id": [1, 1, 2], "tier": ["gold", "basic", "gold"], "updated": [7, 9, 8]})
    >>> session = surely.Session({"c": customers}, keys={"c": "id"})
    >>> list(session.query("SELECT id, tier FROM c"))
    [(2, 'gold')]
    >>> session = surely.Session({"c": customers}, keys={"c": "id"}, prefer={"c": "updated DESC"})
    >>> list(session.query("SELECT id, tier FROM c"))
    [(1, 'basic'), (2, 'gold')]
    """

    def __init__(self, data: Data | None = None, **options: Unpack[DataOptions]) -> None:
        with native_errors():
            self._setup = Setup(data, options)
            # A missing file or a bad option fails here, and not at the first query.
            self._setup.open()

    @classmethod
    def _unchecked(cls, data: Data | None, options: dict[str, Any]) -> Self:
        session = cls.__new__(cls)
        with native_errors():
            session._setup = Setup(data, options)
        return session

    def query(self, query: AnyPath, **options: Unpack[QueryOptions]) -> Answers:
        """The answers that hold in every repair. A measure `v`, such as a sum, becomes `v_min` and `v_max`.

        Options:
            answers: `certain`, `possible`, or `all`, which adds a column `status`. With shares it is `possible`.
            share: Adds the fraction of the repairs that have each answer, and the mean of each count and sum.
            min_share: Keeps only the answers with at least this share.
            method: Forces one, which runs or refuses.
            timeout: The seconds after which the search ends. What is left is undecided, with a warning.
            strict_limit: Applies the last `LIMIT` in each repair.
            engine: A DuckDB file, or a `postgres://` or `sc://` URL, that holds the tables and does the work.
            check: Raises `CheckError` if the result is in doubt, or undecided.

        >>> session = surely.Session("examples/shop")
        >>> list(session.query(pathlib.Path("examples/shop/revenue.sql")))
        [('North', 200, 700), ('South', 300, 800), ('West', 150, 150)]
        >>> list(session.query("SELECT name FROM customers WHERE region = 'South'", share=True))
        [('Birch Tools', 0.5), ('Cedar Books', 1.0)]
        """
        with native_errors():
            asked = question(options)
            if asked["engine"] and self._setup.has_data:
                raise UsageError("an engine holds the tables itself, so it goes with a session that has no data")
            native = self._setup.open(asked["timeout"])
            result = native.query(self._setup.text(query), asked)
            return _checked(Answers(result, self._setup.writer(native, asked["engine"])))

    def report(self, query: AnyPath, **options: Unpack[QueryOptions]) -> Report:
        """A page of HTML that shows all the answers and the rows behind the doubtful ones. The options are `query`'s.

        >>> report = surely.Session("examples/shop").report("SELECT name, region FROM customers")
        >>> report.answers.summary
        '2 certain answers, of 6 possible; class FO'
        >>> report.write("report.html")
        """
        with native_errors():
            asked = question(options)
            if asked["answers"] not in (None, "all"):
                warn(["answers has no effect on a report, which has them all"])
            native = self._setup.open(asked["timeout"])
            result, page = native.report(self._setup.text(query), asked)
            return Report(_checked(Answers(result, self._setup.writer(native))), page)

    def why(
        self,
        query: AnyPath,
        *answer: object,
        repair: bool = False,
        timeout: Seconds | None = None,
        strict_limit: bool = False,
    ) -> Explanation:
        """Explains one answer, given as a value for each selected column that is no measure. `None` is NULL.

        `repair` also asks for a whole repair that lacks the answer.

        >>> surely.Session("examples/shop").why("SELECT name FROM customers WHERE region = 'South'", "Birch Tools")
        The answer name = 'Birch Tools' is possible, but not certain.
        Its share of the repairs is 0.5000.
        ...
        """
        values = listed(answer[0]) if len(answer) == 1 and isinstance(answer[0], list | tuple) else answer
        with native_errors():
            native, texts = self._setup.open(duration(timeout)), [as_text(value) for value in values]
            result = native.why(self._setup.text(query), texts, repair, duration(timeout), strict_limit)
        explanation = Explanation(result, self._setup.writer(native))
        warn(explanation.warnings)
        return explanation

    def conflicts(
        self,
        *tables: str | Sequence[str],
        query: AnyPath | None = None,
        all_columns: bool = False,
        limit: int | None = None,
        timeout: Seconds | None = None,
        strict_limit: bool = False,
    ) -> Conflicts:
        """The violated keys of some tables, or of all, with their rival rows. `limit` is the most for each table.

        With `query`, it gives only the conflicts and ties that leave an answer uncertain, the weightiest first, and
        only the columns that the query reads, unless `all_columns` is set.

        >>> conflicts = surely.Session("examples/shop").conflicts(query="SELECT id, region FROM customers")
        >>> [(row["line"], row["differs"]) for row in conflicts.to_list()]
        [(3, 'region'), (4, 'region')]
        """
        if query is None and (all_columns or strict_limit):
            warn([f"{'all_columns' if all_columns else 'strict_limit'} has no effect without a query"])
        with native_errors():
            native = self._setup.open(duration(timeout))
            asked = {
                "tables": _names(tables),
                "query": None if query is None else self._setup.text(query),
                "all_columns": all_columns,
                "limit": limit,
                "timeout": duration(timeout),
                "strict_limit": strict_limit,
            }
            conflicts = Conflicts(native.conflicts(asked), self._setup.writer(native))
        warn(conflicts.warnings)
        return conflicts

    def dbt(
        self, project: AnyPath = ".", *, select: str | Sequence[str] = (), timeout: Seconds | None = 60
    ) -> DbtReport:
        """Which models of a compiled dbt project can change without the data changing.

        `project` is its folder or its manifest, and the session's tables are the stored parents. `select` takes
        `orders`, `+orders`, `orders+`, `stg_*`, `tag:daily` or `models/marts`. `timeout` is for each model.

        >>> import json
        >>> model = {"resource_type": "model", "name": "regions", "compiled_code": "SELECT id, region FROM customers"}
        >>> manifest = {"metadata": {"adapter_type": "duckdb"}, "nodes": {"model.shop.regions": model}}
        >>> _ = pathlib.Path("manifest.json").write_text(json.dumps(manifest))
        >>> report = surely.Session("examples/shop").dbt("manifest.json")
        >>> report.summary, report.models["regions"]["columns"]
        ('1 model: 1 doubtful', ['region'])
        """
        with native_errors():
            native = self._setup.open(duration(timeout))
            result = native.dbt(os.path.expanduser(project), list(listed(select)), duration(timeout))
            report = DbtReport(result, self._setup.writer(native, result.manifest()))
        warn(report.warnings)
        return report

    def tables(self, *tables: str | Sequence[str]) -> Rows:
        """What was read of some tables, or of all: a row for each column, with its type and its table's counts.

        >>> surely.Session("examples/shop").tables("orders").to_list()[0]
        {'table': 'orders', 'column': 'id', 'type': 'integer', 'key': True, 'rows': 5, 'conflicts': 0, ...}
        """
        with native_errors():
            native = self._setup.open()
            rows, warnings = native.tables(_names(tables))
        warn(warnings)
        return Rows(rows, self._setup.writer(native), warnings)

    def classify(self, query: AnyPath) -> Classification:
        """A query's class. The rows play no part, and a rule needs no tables.

        >>> surely.Session().classify("q() :- R(x | z), S(y | z)").complexity
        'coNP-complete'
        """
        with native_errors():
            native, text = self._setup.open(), self._setup.text(query)
            classification = Classification(native.classify(text), self._setup.writer(native))
            warn(native.idle_declarations(text))
        return classification

    def rewrite(self, query: AnyPath, to: Target, *, facts: bool = False) -> str:
        """A statement or program whose plain result is the certain answers.

        For `datalog` and `asp`, `facts` adds the tables' rows.

        >>> customers = pandas.read_csv("examples/shop/customers.csv")
        >>> sql = surely.Session("examples/shop").rewrite("SELECT id, region FROM customers", to="duckdb")
        >>> sorted(duckdb.sql(sql).fetchall())
        [(1, 'North'), (3, 'South'), (4, 'West')]
        """
        if facts and to not in ("datalog", "asp"):
            raise UsageError('facts goes with to="datalog" or "asp"')
        with native_errors():
            native, text = self._setup.open(), self._setup.text(query)
            program, warnings = native.rewrite(text, to)
            warn(warnings)
            return program + (native.facts(text) if facts else "")

    def generate(
        self,
        query: AnyPath,
        out: AnyPath,
        *,
        problem: Literal["forest", "formula"] | None = None,
        size: int = 100,
        seed: int = 1,
        dimacs: AnyPath | None = None,
    ) -> str:
        """Writes tables on which a query is hard into the folder `out`, and returns what is known of its answer.

        They encode a random `problem` of some `size`, or else the CNF formula in the file `dimacs`. By default the
        problem is a formula for a coNP-complete query, and a forest for another.

        >>> claim = surely.Session().generate("q() :- R(x | y), S(y | x)", "forest", size=20)
        >>> sorted(file.name for file in pathlib.Path("forest").iterdir())
        ['R.csv', 'S.csv', 'surely.toml']
        """
        if dimacs is not None and (problem, size, seed) != (None, 100, 1):
            raise UsageError("dimacs goes without problem, size and seed")
        is_hard = self.classify(query).complexity == "coNP-complete"
        with native_errors():
            native, formula = self._setup.open(), None if dimacs is None else os.fspath(dimacs)
            start = problem or ("formula" if is_hard else "forest")
            files, claim = native.generate(self._setup.text(query), start, size, seed, formula)
            self._setup.writer(native, dimacs).write_folder(out, {name: text.encode() for name, text in files})
        return claim


def _names(tables: Sequence[str | Sequence[str]]) -> list[str]:
    return [name for names in tables for name in listed(names)]


def _checked(answers: Answers) -> Answers:
    warn(answers.warnings)
    if answers.doubtful is not None and (answers.doubtful or answers.undecided):
        error = CheckError(
            f"check failed: conflicts leave {answers.doubtful} of the answers in doubt; "
            "Session.conflicts(query=…) lists the rows to mend"
            if answers.doubtful
            else f"check failed: time or effort ran out, leaving {answers.undecided} of the answers undecided"
        )
        error.answers = answers
        raise error
    return answers


class _Options(DataOptions, QueryOptions, total=False):
    pass


def query(query: AnyPath, data: Data | None = None, **options: Unpack[_Options]) -> Answers:
    """Answers one query. It takes the arguments of `Session` and those of `Session.query`.

    >>> customers = pandas.DataFrame({"id": [1, 1, 2], "city": ["Mons", "Lyon", "Oslo"]})
    >>> surely.query("SELECT city FROM c", {"c": customers}, keys={"c": "id"}, answers="all").to_pandas()
       city    status
    0  Lyon  possible
    1  Mons  possible
    2  Oslo   certain
    """
    given: dict[str, Any] = dict(options)
    asked = {name: given.pop(name) for name in QueryOptions.__annotations__ if name in given}
    answers = Session._unchecked(data, given).query(query, **asked)
    if given.get("weight") and not any(name.startswith("share") for name in answers.columns):
        warn(["weight has no effect without share"])
    return answers
