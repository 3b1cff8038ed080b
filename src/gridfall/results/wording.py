"""The words and numbers that the command and the report share."""

from __future__ import annotations

import shlex
from typing import Any, Final

CAUSES: Final = {
    "initial": "initial outage",
    "dependency": "lost all it depends on",
    "source": "lost its source",
    "island": "its island went dark",
    "surplus": "tripped for surplus",
    "collapse": "voltage collapse",
}


def megawatts(value: float | None) -> str:
    return "" if value is None else f"{round(value, 1) + 0.0:,.1f}"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def damage_text(value: float, objective: str) -> str:
    return f"{megawatts(value)} MW" if objective == "mw" else counted(int(value), "entity", "entities")


def command_line(command: str, case: str, k: int, **options: Any) -> str:
    """As a shell takes it. Options that are None or False are left out."""
    words = ["gridfall", command, f"./{case}" if case.startswith("-") else case, "-k", str(k)]
    for name, value in options.items():
        if value is not None and value is not False:
            text = ",".join(value) if isinstance(value, tuple) else str(value)
            words += [f"--{name.replace('_', '-')}", *([] if value is True else [text])]
    return shlex.join(words)
