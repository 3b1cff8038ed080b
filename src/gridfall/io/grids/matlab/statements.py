"""Statements, carried out in order."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from gridfall.io.grids.matlab import values
from gridfall.io.grids.matlab.expressions import MAX_NESTING, Expressions
from gridfall.io.grids.matlab.scanner import NAME, STRING, Scanner
from gridfall.io.grids.matlab.values import Invalid, Unsupported, Value

_SEPARATORS = re.compile(r"(?:[\s;,]++|[%#][^\n]*+)*+")
_HEADER = re.compile(r"(?:\[[^\]]{0,500}+\])?[^\n;%#]*+")
_TITLE = re.compile(r"\s*+[^\s%#=][^\n=]*+\n(?=(?:\s++|[%#][^\n]*+)*+function\b)", re.IGNORECASE)
"""A line of words above the function, where no statement can stand."""
_DECIMAL_COMMA = re.compile(r"(?<=\d),\d")
_EQUALS = re.compile(r"=(?!=)")
_SKIPPED = re.compile(rf"[\w.)\]}}]'++|{STRING.pattern}|\w++|[\s\S]")
_OPENERS = ("if", "for", "while", "switch", "try")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")


def interpret(
    text: str, file: str, index_functions: Mapping[str, Mapping[str, int]]
) -> tuple[list[str], dict[str, Value]]:
    """The names that the file's function returns, and its variables. Only fields ignore letter case.

    `index_functions` are the only functions with several results, such as MATPOWER's idx_bus.
    """
    scanner = Scanner(text, file)
    program = _Program(scanner, index_functions)
    try:
        with np.errstate(all="ignore"):
            program.run()
    except Unsupported as error:
        raise scanner.refusal(str(error)) from None
    except Invalid as error:
        raise scanner.error(str(error)) from None
    return program.results, program.variables


class _Program:
    def __init__(self, scanner: Scanner, index_functions: Mapping[str, Mapping[str, int]]) -> None:
        self.results: list[str] = []
        self.variables: dict[str, Value] = {}
        self._scan = scanner
        self._index_functions = index_functions
        self._expressions = Expressions(scanner, self.variables)
        self._open_ifs = 0

    def run(self) -> None:
        scan = self._scan
        scan.take(_TITLE)
        while True:
            scan.take(_SEPARATORS)
            if not scan.peek():
                break
            name = scan.take(NAME)
            if name.lower() == "return" or (name.lower() == "function" and self.variables):
                return
            self._statement(name)
        if self._open_ifs:
            raise scan.unexpected()

    def _statement(self, name: str) -> None:
        word = name.lower()
        if word == "function":
            results, equals, _ = self._scan.take(_HEADER).rpartition("=")
            self.results = NAME.findall(results) if equals else []
        elif word == "if":
            self._open_ifs += 1
            self._choose_branch()
        elif word in ("else", "elseif") and self._open_ifs:
            self._skip_to(_CLOSERS)
            self._open_ifs -= 1
        elif word in _CLOSERS:
            self._open_ifs = max(self._open_ifs - 1, 0)
        elif word == "define_constants":
            for constants in self._index_functions.values():
                self._define([constant.upper() for constant in constants], constants)
        else:
            if name:
                self._assignment(name)
            else:
                self._multiple_assignment()
            self._expect_end()

    def _expect_end(self) -> None:
        if self._scan.take(_DECIMAL_COMMA):
            raise Invalid("this number seems to have a decimal comma. Write a decimal point.")
        if self._scan.peek() not in ("", ";", ",", "\n"):
            raise self._scan.unexpected()

    def _choose_branch(self) -> None:
        word = "if"
        while word in ("if", "elseif"):
            condition = values.numbers(self._expressions.evaluate())
            if condition.size and condition.all():
                return
            word = self._skip_to((*_CLOSERS, "else", "elseif"))
        if word != "else":
            self._open_ifs -= 1

    def _skip_to(self, words: tuple[str, ...]) -> str:
        """Pass over a branch that is not taken, to the first of `words` that belongs to its `if`."""
        blocks = brackets = 0
        while True:
            token = self._scan.expect(_SKIPPED).lower()
            brackets += (token in ("(", "[", "{")) - (token[0] in ")]}")
            if not brackets:
                if not blocks and token in words:
                    return token
                blocks += (token in _OPENERS) - (token in _CLOSERS)

    def _assignment(self, name: str) -> None:
        scan, holder, path = self._scan, self.variables, [name]
        while scan.take("."):
            inner = holder.get(path[-1], {})
            if not isinstance(inner, dict) or len(path) > MAX_NESTING:
                raise Unsupported(f"a field of {path[-1]!r}")
            holder[path[-1]] = holder = dict(inner)  # a copy, since MATLAB's structures are values
            path.append(scan.expect(NAME).lower())
        if path[-1] in holder and scan.take("("):
            subscripts = self._expressions.subscripts(holder[path[-1]])
            scan.expect(_EQUALS)
            changed = values.assign(holder[path[-1]], subscripts, self._expressions.evaluate())
            holder[path[-1]] = self._expressions.counted(changed)
        elif scan.take(_EQUALS):
            holder[path[-1]] = self._expressions.evaluate()
        else:
            raise Unsupported(repr(".".join(path)[:40]))

    def _multiple_assignment(self) -> None:
        scan, names = self._scan, []
        scan.expect("[")
        while not scan.take("]"):
            names.append(scan.take("~") or scan.expect(NAME))
            scan.take(",")
        scan.expect(_EQUALS)
        function = scan.expect(NAME).lower()
        if len(names) > len(self._index_functions.get(function, ())):
            raise Unsupported(repr(function[:40]))
        scan.take("()")
        self._define(names, self._index_functions.get(function, {}))

    def _define(self, names: list[str], constants: Mapping[str, int]) -> None:
        for name, number in zip(names, constants.values(), strict=False):
            self.variables[name] = values.scalar(float(number))
