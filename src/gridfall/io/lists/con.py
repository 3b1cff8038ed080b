"""PSS/E contingency description files (.con): the blocks of a file, and writing one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import dropwhile
from typing import Final, TypeAlias

from gridfall.catalog import Catalog
from gridfall.grid import Grid
from gridfall.io.lists.con_actions import Actions, is_action, quoted, unquoted
from gridfall.io.lists.entries import Draft, LocatedSets, grid_catalog
from gridfall.io.output import printable
from gridfall.io.text import File, shortened

_Block: TypeAlias = list[tuple[int, list[str]]]
"""Statements, each with its line: one that opens a block, and all up to its END."""

_SIGN: Final = re.compile(
    r"^[ \t]*(?:CONTINGENCY\b|(?:SINGLE|DOUBLE)[ \t]+\w+[ \t]+(?:IN|FROM)\b|COM Contingencies of)",
    re.IGNORECASE | re.MULTILINE,
)
_WORD: Final = re.compile(
    r"""(['"]).{0,200}?\1(?![^\s,;/!])|/\*.*?\*/|(?:[/!]|\#\s).*|(?:(?!/[*/])[^\s,;])+"""
)
_COMMENTS: Final = ("/", "!", "# ", "#\t")
_SETTINGS: Final = ("BUSNAMES", "BUSNUMBERS")
"""These only say how buses are written, which shows anyway."""
_NOT_A_TITLE: Final = re.compile(
    r"^(?:OPEN|TRIP|DISCONNECT|REMOVE|SKIP|INCLUDE|DEFAULT)\b|\b(?:(?:FROM|TO|AT) BUS|BUS \d+$|SUBSYSTEM)\b"
    r"|^(?:SINGLE|DOUBLE|PARALLEL|BUSDOUBLE) \w+ (?:IN|FROM)\b"
)


def recognises(text: str) -> bool:
    return bool(_SIGN.search(text))


def parse(text: str, file: File, catalog: Catalog) -> Iterator[Draft]:
    actions = Actions(grid_catalog(catalog, "a .con file", file).grid)
    for (line, head), *body in dropwhile(_is_title, _blocks(text)):
        if head[0].upper() == "CONTINGENCY":
            end = next((at for at in range(2, min(len(head), 20)) if is_action(head[at:])), len(head))
            draft = Draft(" ".join(map(unquoted, head[1:end])), line, catalog)
            _fill(draft, line, [(line, head[end:]), *body] if head[end:] else body, actions)
        else:
            draft = Draft(" ".join(head), line, catalog)
            draft.refuse(line, _why_unsupported(head))
        yield draft


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        words = [found[0] for found in _WORD.finditer(line) if not found[0].startswith(_COMMENTS)]
        if words and words[0].upper() not in ("COM", *_SETTINGS) and not words[0].startswith("#"):
            yield number, words


def _blocks(text: str) -> Iterator[_Block]:
    block: _Block = []
    depth = 0
    for line, words in _statements(text):
        first = words[0].upper()
        if first == "END" and depth == 0:
            continue
        if first == "CONTINGENCY" or depth == 0:
            if block:
                yield block
            block, depth = [], 0
        block.append((line, words))
        opens = first == "CONTINGENCY" or (len(words) == 1 and first == "SKIP") or _dispatches(words)
        depth += opens - (first == "END")
    if block:
        yield block


def _dispatches(words: list[str]) -> bool:
    """Whether a list of buses follows, with an END of its own."""
    return "DISPATCH" in (words[-1].upper(), *(word.upper() for word in words[1:2]))


def _is_title(block: _Block) -> bool:
    words = [word.upper() for word in block[0][1]]
    if words[0] == "CONTINGENCY":  # As in "Contingency list of the north", with neither action nor END.
        return len(block) == 1 and len(words) > 2
    return not _NOT_A_TITLE.search(" ".join(words))


def _fill(draft: Draft, line: int, body: _Block, actions: Actions) -> None:
    if not body or body[-1][1][0].upper() != "END":
        draft.refuse(line, "the contingency has no END; is the file cut short?")
    dispatching = False
    for number, words in body:
        if words[0].upper() == "END":
            dispatching = False
        elif not dispatching:
            dispatching = _dispatches(words)
            with draft.action(number):
                draft.add(actions.identifier(words))


def _why_unsupported(words: list[str]) -> str:
    statement = shortened(" ".join(words))
    if words[0].upper() in ("SINGLE", "DOUBLE", "PARALLEL", "BUSDOUBLE", "SKIP"):
        return (
            f"{statement} is a rule for automatic contingencies, which is not supported. "
            "Without a list, every single outage is screened."
        )
    return f"{statement} stands outside any CONTINGENCY, and is not supported there."


def text(sets: LocatedSets, grid: Grid) -> str:
    actions = Actions(grid)
    lines = [f"COM Contingencies of {printable(grid.name)}"]
    for name, outages in sets:
        lines.append(f"CONTINGENCY {quoted(name)}")
        lines += [f"  {action}" for kind, row in outages for action in actions.statements(kind, row)]
        lines.append("END")
    return "\n".join([*lines, "END", ""])
