"""A row of a file's table, whose fields are read by name and refused by place."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from gridfall.errors import InputError

_LARGEST = 1e15


class Record(NamedTuple):
    fields: Mapping[str, Any]
    """A field that is absent, None or empty has its default."""
    what: str
    file: str
    line: int | None = None

    def error(self, cause: str) -> InputError:
        return InputError(cause, file=self.file, line=self.line, element=self.what)

    def has(self, name: str) -> bool:
        return self.fields.get(name) not in (None, "")

    def number(self, name: str, default: float | None = None) -> float:
        """Without a default, the field must be there."""
        value = self.fields.get(name)
        if value is None or value == "":
            if default is None:
                raise self.error(f"its {name} is missing or NaN.")
            return default
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) < _LARGEST:
            raise self.error(f"its {name} is {str(value)[:40]!r}, not a finite number.")
        return number

    def bound(self, name: str, default: float) -> float:
        """A limit or a coordinate, for which an infinite value means that there is none."""
        with suppress(TypeError, ValueError, OverflowError):
            if not abs(float(self.fields.get(name, default))) < _LARGEST:
                return default
        return self.number(name, default)

    def positive(self, name: str, default: float | None = None) -> float:
        number = self.number(name, default)
        if number < 1 / _LARGEST:
            raise self.error(f"its {name} is {number:g}, and must be above zero.")
        return number

    def whole(self, name: str, default: int | None = None) -> int:
        number = self.number(name, default)
        if number != int(number):
            raise self.error(f"its {name} is {number:g}, not a whole number.")
        return int(number)

    def code(self, name: str, default: int, allowed: range) -> int:
        number = self.whole(name, default)
        if number not in allowed:
            raise self.error(f"its {name} is {number}, and must be from {allowed[0]} to {allowed[-1]}.")
        return number

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def text(self, name: str, default: str = "") -> str:
        value = self.fields.get(name)
        return ("" if value is None else str(value).strip()) or default


def parse_json(text: str, file: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"the JSON is damaged or cut short: {error.msg.removesuffix(' at')}."
        raise InputError(cause, file=file, line=error.lineno) from None
    except RecursionError:
        raise InputError("the JSON is nested far deeper than that of any grid.", file=file) from None
    except ValueError:
        raise InputError("the JSON holds a number too long to read.", file=file) from None
