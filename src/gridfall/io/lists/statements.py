"""The words of PSS/E's .con, .sub and .mon files, without their comments."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Final, NamedTuple

from gridfall.errors import InputError
from gridfall.io.tables import plain
from gridfall.io.text import shortened

_WORD: Final = re.compile(
    r"""(['"]).{0,200}?\1(?![^\s,;/!])|/\*.*?\*/|(?:[/!]|\#\s).*|(?:(?!/[*/])[^\s,;])+"""
)
_COMMENTS: Final = ("/", "!", "# ", "#\t")
_SETTINGS: Final = ("BUSNAMES", "BUSNUMBERS")
"""These only say how buses are written, which shows anyway."""


class Statement(NamedTuple):
    line: int
    words: list[str]

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    @property
    def shown(self) -> str:
        return shortened(" ".join(self.words))


def statements(text: str) -> Iterator[Statement]:
    for number, line in enumerate(text.split("\n"), 1):
        words = [found[0] for found in _WORD.finditer(line) if not found[0].startswith(_COMMENTS)]
        if words and words[0].upper() not in ("COM", *_SETTINGS) and not words[0].startswith("#"):
            yield Statement(number, words)


class Words:
    """The words of one statement, taken from the left. Errors have the cause; the caller adds the place."""

    def __init__(self, statement: Statement) -> None:
        self._statement, self._left = statement, statement.words[::-1]

    def __bool__(self) -> bool:
        return bool(self._left)

    def peek(self) -> str:
        return self._left[-1].upper() if self._left else ""

    def take(self, *keywords: str) -> str | None:
        """The next word in upper case, if it is one of these."""
        return self._left.pop().upper() if self.peek() in keywords else None

    def need(self, *keywords: str) -> str:
        if (word := self.take(*keywords)) is None:
            raise self.unsupported()
        return word

    def any(self) -> str:
        if not self._left:
            raise self.unsupported()
        return self._left.pop()

    def has_number(self) -> bool:
        return bool(re.fullmatch(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?", plain(self.peek()), re.ASCII))

    def number(self) -> float:
        if not self.has_number() or not math.isfinite(float(plain(self.peek()))):
            found = f"has {shortened(self._left[-1])}" if self._left else "ends"
            raise InputError(f"{self._statement.shown} {found} where a number is needed.")
        return float(plain(self._left.pop()))

    def end(self) -> None:
        if self._left:
            raise self.unsupported()

    def unsupported(self) -> InputError:
        place = f", from {shortened(self._left[-1])} on" if self._left else ": it ends too early"
        return InputError(f"{self._statement.shown} is not supported{place}.")
