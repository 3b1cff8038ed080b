"""XML is checked here before another parser sees it."""

from __future__ import annotations

import re
from collections.abc import Callable
from xml.parsers import expat

from gridfall.errors import InputError

MAX_XML_DEPTH = 64

_DECLARATION = re.compile(r"\A\s*+<\?xml[^>]*+>")
_PROLOG = r"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\])?\s*+>)*+"
_ROOT = re.compile(rf"{_PROLOG}<(?:[\w.-]++:)?([\w.-]++)", re.DOTALL)


def root_element(text: str) -> str:
    """Its name without a prefix; empty if the text is not XML."""
    match = _ROOT.match(text[: 2**16])
    return match[1] if match else ""


def check_xml(
    text: str,
    file: str,
    on_start: Callable[[str, dict[str, str], int], object] | None = None,
    on_end: Callable[[], object] | None = None,
) -> bytes:
    """The text as UTF-8, if it is well formed, shallow, and declares no entities.

    `on_start` gets each element's name, attributes and line.
    """
    data = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text).encode()
    parser, depth = expat.ParserCreate("utf-8"), 0

    def refuse(cause: str) -> InputError:
        return InputError(cause, file=file, line=parser.CurrentLineNumber)

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise refuse(f"the XML is nested more than {MAX_XML_DEPTH} deep.")
        if on_start:
            on_start(name, attributes, parser.CurrentLineNumber)

    def leave(*_: object) -> None:
        nonlocal depth
        depth -= 1
        if on_end:
            on_end()

    def declare(*_: object) -> None:
        raise refuse("the XML has a DOCTYPE, which no grid format uses. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = (
        enter,
        leave,
        declare,
    )
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise refuse(f"the XML is damaged or cut short: {expat.ErrorString(error.code)}.") from None
    return data
