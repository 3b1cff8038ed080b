"""Expressions, evaluated as they are parsed."""

from __future__ import annotations

import re
from array import array
from collections import Counter

import numpy as np

from gridfall.io.grids.matlab import values
from gridfall.io.grids.matlab.scanner import NAME, STRING, Scanner
from gridfall.io.grids.matlab.values import Invalid, Matrix, Subscript, Unsupported, Value

MAX_NESTING = 50

_PRECEDENCE = {
    symbol: level
    for level, symbols in enumerate(
        ("||", "&&", "|", "&", "< > <= >= == ~=", ":", "+ -", "* / .* ./", "", "^ .^")
    )
    for symbol in symbols.split()
}
_UNARY = 8
_OPERATOR = re.compile("|".join(map(re.escape, sorted(_PRECEDENCE, key=len, reverse=True))))
_SIGN = re.compile(r"[-+~]")
_NUMBER = re.compile(r"(?:\d++(?:\.(?![*/^]|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?(?!\w)", re.ASCII)
_COLON = re.compile(r":(?=\s*+[,)])")
_ROW_END = re.compile(r"[;\n]")
_PLAIN_ROW = re.compile(r"([-+.,\deE \tInf]++)(?:;|(?:[%#][^\n]*+)?\n)", re.ASCII)
_PLAIN_NAME = re.compile(r"'([^'\n]*+)'[;\n]")
_BETWEEN_ROWS = re.compile(r"(?:[\s;]++|(?:[%#]|\.\.\.)[^\n]*+)*+")
_BARE_COMMA = re.compile(r"\d,\d")
_BARE_SPACE = re.compile(r"\d[ \t]++[-\d]")


class Expressions:
    def __init__(self, scanner: Scanner, variables: dict[str, Value]) -> None:
        self._scan = scanner
        self._variables = variables
        self._depth = 0
        self._computed = 0
        self._ends: list[int] = []
        """What `end` means in each open subscript."""

    def evaluate(self, level: int = 0, *, in_row: bool = False) -> Value:
        """`in_row` is true directly inside [] or {}, where spaces part the cells."""
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise Invalid(f"brackets are nested more than {MAX_NESTING} deep.")
        value = self._signed(level, in_row)
        while symbol := self._operator(level, in_row):
            right = self.evaluate(_PRECEDENCE[symbol] + 1, in_row=in_row)
            value = self.counted(values.operate(symbol, value, right))
        self._depth -= 1
        return value

    def subscripts(self, matrix: Value) -> list[Subscript]:
        """From after the opening bracket to after the closing one."""
        found: list[Subscript] = []
        for size in values.numbers(matrix).shape:
            self._ends.append(size)
            found.append(None if self._scan.take(_COLON) else self.evaluate())
            self._ends.pop()
            if not self._scan.take(","):
                break
        self._scan.expect(")")
        return found

    def counted(self, matrix: Matrix) -> Matrix:
        self._computed += matrix.size
        if self._computed > values.MAX_COMPUTED_CELLS:
            raise Invalid(f"the file's arithmetic computes more than {values.MAX_COMPUTED_CELLS:,} numbers.")
        return matrix

    def _operator(self, level: int, in_row: bool) -> str:
        scan = self._scan
        symbol = scan.take(_OPERATOR)
        start = scan.at - len(symbol)
        signs_next_cell = (
            in_row
            and symbol in ("+", "-")
            and scan.text[start - 1].isspace()
            and not scan.text[scan.at : scan.at + 1].isspace()
        )
        if symbol and _PRECEDENCE[symbol] >= level and not signs_next_cell:
            return symbol
        scan.at = start
        return ""

    def _signed(self, level: int, in_row: bool) -> Value:
        if sign := self._scan.take(_SIGN):
            operand = values.numbers(self.evaluate(max(level, _UNARY), in_row=in_row))
            return self.counted(operand == 0 if sign == "~" else -operand if sign == "-" else operand)
        value = self._primary(in_row)
        while self._scan.text.startswith("'", self._scan.at):
            self._scan.at += 1
            value = value if isinstance(value, list) else values.numbers(value).T
        return value

    def _primary(self, in_row: bool) -> Value:
        scan = self._scan
        if quoted := scan.take(STRING):
            return quoted[1:-1].replace(quoted[0] * 2, quoted[0])
        if number := scan.take(_NUMBER):
            return values.scalar(float(number.lower().replace("d", "e")))
        if scan.take("["):
            return self._matrix()
        if scan.take("{"):
            return self._cell_array()
        if scan.take("("):
            value = self.evaluate()
            scan.expect(")")
            return value
        return self._named(scan.expect(NAME), in_row)

    def _named(self, name: str, in_row: bool) -> Value:
        scan = self._scan
        if name.lower() == "end" and self._ends:
            return values.scalar(float(self._ends[-1]))
        value = self._variables.get(name, values.CONSTANTS.get(name.lower()))
        if value is None:
            return self._call(name)
        while isinstance(value, dict) and scan.take("."):
            if (field := scan.expect(NAME).lower()) not in value:
                raise Invalid(f"{name}.{field} is used before it is set.")
            value = value[field]
        if (scan.text[scan.at : scan.at + 1] if in_row else scan.peek()) == "(":
            scan.at += 1
            return self.counted(values.select(value, self.subscripts(value)))
        return value

    def _call(self, name: str) -> Value:
        if name.lower() not in values.FUNCTIONS or not self._scan.take("("):
            raise Unsupported(repr(name[:40]))
        argument = values.numbers(self.evaluate())
        self._scan.expect(")")
        return self.counted(values.FUNCTIONS[name.lower()](argument))

    def _row(self, closer: str) -> list[Value]:
        scan, cells = self._scan, []
        while not scan.take(_ROW_END) and scan.peek() != closer:
            cells.append(self.evaluate(in_row=True))
            parted = scan.text[scan.at - 1].isspace() or scan.peek() in (closer, ";", "\n")
            if not scan.take(",") and not parted:
                raise scan.unexpected()
        return cells

    def _another_row(self, closer: str) -> bool:
        self._scan.skip(_BETWEEN_ROWS)
        return not (self._scan.text.startswith(closer, self._scan.at) and self._scan.take(closer))

    def _cell_array(self) -> list[Value]:
        cells: list[Value] = []
        while self._another_row("}"):
            name = _PLAIN_NAME.match(self._scan.text, self._scan.at)  # the quick way through bus names
            self._scan.at = name.end() if name else self._scan.at
            cells += [name[1]] if name else self._row("}")
        return cells

    def _matrix(self) -> Matrix:
        scan, cells = self._scan, array("d")
        opened, widths, starts = scan.at, [], []
        while self._another_row("]"):
            start, before = scan.at, len(cells)
            if plain := self._plain_row():
                cells.extend(plain)
                count = 1
            else:
                block = self._computed_rows()
                cells.frombytes(block.astype(np.float64).tobytes())
                count = len(block) if block.size else 0
            if count:
                widths += [(len(cells) - before) // count] * count
                starts += [start] * count
        self._refuse_decimal_commas(opened)
        usual = Counter(widths).most_common(1)[0][0] if widths else 0
        for width, start in zip(widths, starts, strict=True):
            if width != usual:
                raise scan.error(
                    f"this row has {width} numbers, where others of its matrix have {usual}.", start
                )
        return np.frombuffer(cells).reshape(len(widths), usual)

    def _plain_row(self) -> list[float]:
        """The quick way through a row that holds numbers alone; empty for any other."""
        match = _PLAIN_ROW.match(self._scan.text, self._scan.at)
        if match is None:
            return []
        try:
            row = list(map(float, match[1].replace(",", " ").split()))
        except ValueError:
            return []
        self._scan.at = match.end()
        return row

    def _computed_rows(self) -> Matrix:
        parts = [self.counted(part) for part in map(values.numbers, self._row("]")) if part.size]
        if len({len(part) for part in parts}) > 1:
            raise Invalid("the parts of this row differ in height.")
        return np.hstack(parts) if parts else np.zeros((0, 0))

    def _refuse_decimal_commas(self, opened: int) -> None:
        """MATLAB reads `1 0,5` as three numbers; whoever typed it most likely meant two."""
        scan = self._scan
        if scan.text.find(",", opened, scan.at) < 0:
            return
        for line in scan.text[opened : scan.at].split("\n"):
            data = line.partition("%")[0]
            if "." not in data and _BARE_COMMA.search(data) and _BARE_SPACE.search(data):
                raise scan.error(
                    "this row seems to have decimal commas, but in a .m file a comma parts two numbers. "
                    "Write decimal points.",
                    opened,
                )
            opened += len(line) + 1
