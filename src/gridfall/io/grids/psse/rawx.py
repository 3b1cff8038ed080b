"""RAWX files: PSS/E's tables as JSON."""

from __future__ import annotations

from typing import Any

from gridfall.errors import InputError
from gridfall.io.grids.psse.tables import Tables


def is_rawx(document: dict[str, Any]) -> bool:
    return isinstance(document.get("network"), dict) and "caseid" in document["network"]


def rawx_tables(document: dict[str, Any], file: str) -> Tables:
    tables = Tables(file)
    for name, table in document["network"].items():
        if name in tables:
            for fields in _rows(table, name, file):
                tables.add(name, fields)
    return tables


def _rows(table: Any, name: str, file: str) -> list[dict[str, Any]]:
    fields, data = (table.get("fields"), table.get("data", [])) if isinstance(table, dict) else (None, None)
    if not isinstance(fields, list) or not isinstance(data, list):
        raise InputError("a table needs the lists fields and data.", file=file, element=f"table {name}")
    rows = [data] if data and not isinstance(data[0], list) else data
    keys = [str(field).lower() for field in fields]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) > len(keys):
            raise InputError(
                f"it is not a list of up to {len(keys)} values, as the table's fields ask.",
                file=file,
                element=f"row {number} of table {name}",
            )
    return [dict(zip(keys, row, strict=False)) for row in rows]
