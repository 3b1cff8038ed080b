"""A position in MATLAB text."""

from __future__ import annotations

import re

from gridfall.errors import InputError

NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_BLANK = re.compile(r"(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class Scanner:
    def __init__(self, text: str, file: str) -> None:
        self.text = _without_block_comments(text)
        self.file = file
        self.at = 0

    def skip(self, pattern: re.Pattern[str] = _BLANK) -> None:
        """By default spaces, comments and continued lines, but no end of a line."""
        if found := pattern.match(self.text, self.at):
            self.at = found.end()

    def peek(self) -> str:
        """The next character that matters; empty at the end."""
        self.skip()
        return self.text[self.at : self.at + 1]

    def take(self, pattern: str | re.Pattern[str]) -> str:
        """Move past `pattern` and give its text, which is empty if something else comes next."""
        self.skip()
        if isinstance(pattern, str):
            found = pattern if self.text.startswith(pattern, self.at) else ""
        else:
            found = match[0] if (match := pattern.match(self.text, self.at)) else ""
        self.at += len(found)
        return found

    def expect(self, pattern: str | re.Pattern[str]) -> str:
        if found := self.take(pattern):
            return found
        raise self.unexpected()

    def unexpected(self) -> InputError:
        if not self.peek():
            return self.error("the file ends in the middle of a statement. Was it cut short?")
        shown = self.text[self.at : self.at + 40].partition("\n")[0].strip()
        return self.refusal(repr(shown) if shown else "the end of this line")

    def refusal(self, what: str) -> InputError:
        return self.error(
            f"cannot read {what}. A case may hold matrices and plain arithmetic, and is never run as "
            "code; MATPOWER's savecase writes such a file."
        )

    def error(self, cause: str, at: int | None = None) -> InputError:
        line = self.text.count("\n", 0, self.at if at is None else at) + 1
        return InputError(cause, file=self.file, line=line)


def _without_block_comments(text: str) -> str:
    """Every line keeps its number."""
    if "%{" not in text and "#{" not in text:
        return text
    parts, kept_from, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        between = text[kept_from : mark.end()]
        parts.append("\n" * between.count("\n") if depth else between)
        kept_from = mark.end()
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
    return "".join(parts) + ("" if depth else text[kept_from:])
