"""The sheets of an .xlsx workbook, each as CSV with a line for each row."""

from __future__ import annotations

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, Final

from gridfall.errors import InputError
from gridfall.io.grids.archives import Allowance

MAX_CELLS: Final = 20_000_000
"""From A1 to a sheet's last row and column. Empty cells take memory too."""

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL: Final = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>"""
)
_ERROR_TYPE: Final = re.compile(rb'(<c\s[^<>]*?\bt=)"e"')
_NEVER_CALCULATED: Final = re.compile(
    rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_SHARED_TEXT: Final = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")


def is_workbook(head: bytes) -> bool:
    return head.startswith((_ZIP, _OLD_OFFICE))


class Workbook:
    def __init__(self, data: bytes, file: str) -> None:
        from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._file = file
        if data.startswith(_OLD_OFFICE):
            raise InputError(
                "this is an old .xls workbook, or one with a password. Save it as plain .xlsx.", file=file
            )
        try:
            self._book = CalamineWorkbook.from_filelike(_checked(data, file))
        except InputError:
            raise
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
            raise _damaged(file, error) from None
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def csv_text(self, name: str) -> str:
        from python_calamine import CalamineError

        try:
            sheet = self._book.get_sheet_by_name(name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        except (CalamineError, ValueError, OverflowError) as error:
            raise _damaged(self._file, error) from None
        # A cell that is merged downwards holds for each of its rows.
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
        first = sheet.start[1] if sheet.start else 0
        columns = [list(_texts(column)) for column in list(zip(*rows, strict=False))[first:]]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
        return re.sub(r'(?m)^(?:,+|"")$', "", text.getvalue())


def _damaged(file: str, error: Exception) -> InputError:
    return InputError(f"the workbook is damaged or cut short ({error}).", file=file)


def _checked(data: bytes, file: str) -> io.BytesIO:
    """The workbook once it is known to fit in memory, with errors as text, lest they pass for empty cells."""
    allowance, copy = Allowance(len(data), file), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as plain:
        entries = {entry.filename: entry for entry in archive.infolist()}
        allowance.spend(sum(entry.file_size for entry in entries.values()))
        if "xl/workbook.xml" not in entries:
            raise InputError("this is an archive, and no .xlsx workbook. Save the table as one.", file=file)
        if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries.values()):
            raise InputError("the workbook is not compressed with deflate. Save it again.", file=file)

        def read(name: str) -> bytes:
            with archive.open(name) as stream:
                return stream.read(entries[name].file_size + 1)

        shared = b"".join(read(name) for name in entries if name.lower() == "xl/sharedstrings.xml")
        sizes = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", shared)[1:]]
        for name in entries:
            part = read(name)
            if b"sheetData" in part:
                _check_extent(part, file)
                used = (int(found[1]) for found in _SHARED_TEXT.finditer(part))
                allowance.spend(sum(sizes[index] for index in used if index < len(sizes)))
                part = _ERROR_TYPE.sub(rb'\1"str"', part) if b't="e"' in part else part
                if b"<f" in part:
                    part = _NEVER_CALCULATED.sub(rb'<c \1 t="str"><v>#UNCALCULATED_FORMULA</v></c>', part)
            plain.writestr(name, part)
    copy.seek(0)
    return copy


def _check_extent(sheet: bytes, file: str) -> None:
    letters, rows = set[bytes](), 0
    for found in _FILLED_CELL.finditer(sheet):
        letters.add(found[1])
        rows = max(rows, int(found[2]))
    last = max((name.upper() for name in letters), key=lambda name: (len(name), name), default=b"")
    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last)))
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"a sheet reaches to {last.decode()}{rows}, past the limit of {MAX_CELLS:,} cells. "
            "Delete stray cells, or save the table as CSV.",
            file=file,
        )


def _texts(column: tuple[Any, ...]) -> Iterator[str]:
    """Among dates with times, a date alone is that day's midnight."""
    has_times = any(isinstance(value, datetime) for value in column)
    for value in column:
        if isinstance(value, float):
            yield f"{value:.0f}" if value.is_integer() and abs(value) < 1e19 else repr(value)
        elif isinstance(value, datetime):
            yield f"{value.date()} {_clock(value - datetime.combine(value, time()))}"
        elif isinstance(value, date):
            yield f"{value} 00:00:00" if has_times else str(value)
        elif isinstance(value, time):
            yield _clock(datetime.combine(date.min, value) - datetime.min)
        elif isinstance(value, timedelta):
            yield _clock(value)
        else:
            yield " ".join(str(value).replace("\0", "").splitlines())


def _clock(span: timedelta) -> str:
    seconds, thousandths = divmod(round(span.total_seconds() * 1000), 1000)
    fraction = f".{thousandths:03}" if thousandths else ""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"
