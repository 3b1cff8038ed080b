"""What all results share: plain data for JSON, and one table for pandas and CSV."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from gridfall.results.rows import Rows

if TYPE_CHECKING:
    import pandas as pd

    from gridfall.io.sheets import Sheet
    from gridfall.io.text import File

Table = tuple[tuple[str, ...], Sequence[tuple[Any, ...]]]
"""Column names, and rows."""


def plain(value: Any) -> Any:
    """`value` as JSON holds it. Floats keep six decimals, and those that are not finite become None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        return round(float(value), 6) + 0.0 if math.isfinite(value) else None
    if isinstance(value, tuple | list | Rows):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return {name: plain(getattr(value, name)) for name in public_fields(type(value))}
    return value


@cache
def public_fields(record: Any) -> tuple[str, ...]:
    return tuple(f.name for f in fields(record) if not f.name.startswith("_"))


class Record:
    """Base of frozen dataclasses whose fields are their JSON."""

    def to_dict(self) -> dict[str, Any]:
        """The same data as `--format json`."""
        return plain(self)


class Result(Record, ABC):
    _sheet = "Contingencies"
    """The name of its table in a workbook."""

    @abstractmethod
    def _table(self) -> Table: ...

    def to_pandas(self) -> pd.DataFrame:
        """The same table as `--format csv`."""
        import pandas as pd

        columns, rows = table_of(self)
        return pd.DataFrame(rows, columns=list(columns))

    def to_excel(self, path: File) -> None:
        """Write the same workbook as `-o FILE.xlsx`."""
        from gridfall.io.output import write_whole
        from gridfall.io.sheets import workbook

        write_whole(path, workbook(self._sheets()))

    def _sheets(self) -> list[Sheet]:
        """A summary of the single figures and the warnings, and the table."""
        from gridfall.io.sheets import Bold, Sheet, heading

        figures = [
            (Bold(heading(name)), ", ".join(value) if name in ("kinds", "outages") else value)
            for name, value in vars(self).items()
            if not name.startswith("_")
            and (isinstance(value, str | int | float) or name in ("kinds", "outages"))
        ]
        warnings = [(Bold("Warning"), text) for text in getattr(self, "warnings", ())]
        conclude = getattr(self, "_conclude", None)  # It gives the sentences with which a workbook begins.
        said: list[tuple[Any, ...]] = []
        if conclude is not None:
            title, *sentences = conclude(self)
            said = [(Bold(title),), *((text,) for text in sentences if text), ()]
        return [Sheet("Summary", (), said + figures + warnings), Sheet(self._sheet, *table_of(self))]

    def _repr_html_(self) -> str:
        """For Jupyter: the single figures, the table and the warnings. The classes keep $ from MathJax."""
        figures = ", ".join(
            f"{name}: <b>{html.escape(_shown(value))}</b>"
            for name, value in vars(self).items()
            if not name.startswith("_") and isinstance(value, str | int | float)
        )
        table = self.to_pandas()
        table = table if table.empty else table.dropna(axis="columns", how="all")
        rows = table.fillna(math.nan).to_html(index=False, max_rows=60, na_rep="", float_format=_shown)
        warnings = "".join(f"<p>Warning: {html.escape(text)}</p>" for text in getattr(self, "warnings", ()))
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{figures}</p>{rows}{warnings}</div>'


def side_by_side(texts: Sequence[str]) -> str:
    """The labels, own ids or names of some elements, in one cell."""
    return " | ".join(texts) if any(texts) else ""


def _shown(value: object) -> str:
    return f"{value:,.3f}".rstrip("0").removesuffix(".") if isinstance(value, float) else str(value)


def table_of(result: Result) -> tuple[tuple[str, ...], list[list[Any]]]:
    columns, rows = result._table()
    return columns, plain(rows)
