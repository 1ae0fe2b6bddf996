"""SQL answers that hold whichever row is the true one, for tables whose primary keys are violated.

Rows that agree on their table's key are rivals, and a repair keeps one of them. An answer is certain if the query
returns it on every repair, and possible if on at least one. Here Birch Tools is in the North or in the South:

>>> import surely
>>> surely.query("SELECT region FROM customers WHERE name = 'Birch Tools'", "examples/shop", answers="all").to_list()
[{'region': 'North', 'status': 'possible'}, {'region': 'South', 'status': 'possible'}]

`query` asks one question. A `Session` asks many, and also explains, classifies and rewrites.
"""

from ._dbt import DbtReport
from ._errors import (
    CheckError,
    DataError,
    DataWarning,
    Error,
    InternalError,
    LimitError,
    MemoryLimitError,
    QueryError,
    UsageError,
)
from ._explanations import Classification, Explanation, Report
from ._native import VERSION
from ._rows import Answers, Conflicts, Rows
from ._session import Session, query

__version__: str = VERSION

__all__ = [
    "Answers",
    "CheckError",
    "Classification",
    "Conflicts",
    "DataError",
    "DataWarning",
    "DbtReport",
    "Error",
    "Explanation",
    "InternalError",
    "LimitError",
    "MemoryLimitError",
    "QueryError",
    "Report",
    "Rows",
    "Session",
    "UsageError",
    "query",
]

del VERSION
