"""Everything that Gridfall raises on purpose."""

from __future__ import annotations

from os import PathLike


class GridfallError(Exception):
    """The root of Gridfall's errors. Its text is written for the user."""


class InputError(GridfallError, ValueError):
    """A file, an identifier or an option that cannot be used. The command exits with 2."""

    def __init__(
        self,
        cause: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        element: str | None = None,
    ) -> None:
        self.cause = cause
        self.file = None if file is None else str(file)
        self.line = line
        self.element = element
        place = ", ".join(part for part in (self.file, line and f"line {line}", element) if part)
        super().__init__(f"{place}: {cause}" if place else cause)


class PowerFlowError(GridfallError):
    """The power flow has no solution. The command exits with 3."""

    def __init__(self, cause: str, *, bus: str | None = None) -> None:
        self.bus = bus
        super().__init__(cause)
