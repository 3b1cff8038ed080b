"""The data blocks of an AUX file."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

from gridfall.errors import InputError
from gridfall.io.grids.powerworld.fields import CONCISE, KEYS
from gridfall.io.grids.records import Record

_SIGNATURE = re.compile(
    r"^[ \t]*+(?:DATA\s*+\w*+\s*+\(\s*+Bus\s*+,\s*+\[|Bus\s*+\(\s*+[A-Z][\w:]*+\s*+,[^)]{0,5000}+\)\s*+\{)",
    re.MULTILINE | re.IGNORECASE,
)
_TOKEN = re.compile(r'"(?:[^"]|"")*+"|//.*|[(){}\[\]]|[^\s,(){}\[\]"]++|"')
_SUBDATA = re.compile(r"\s*+<(/?)SUBDATA", re.IGNORECASE)

_Token = tuple[int, str]
"""With its line."""


def looks_like_aux(text: str) -> bool:
    return _SIGNATURE.search(text) is not None


def read_objects(text: str, file: str) -> dict[str, list[Record]]:
    """By kind, with concise field names in lower case."""
    objects: dict[str, dict[object, Record]] = defaultdict(dict)
    tokens, header = _tokens(text), []
    for _, token in tokens:
        if token != "{":
            header.append(token.lower())
            continue
        kind, fields = _declared(header)
        body, header = _body(tokens, kind, file), []
        if kind in CONCISE and fields:
            _add(objects[kind], kind, _rows(body, [CONCISE[kind].get(f, f) for f in fields], kind, file))
        for _ in body:
            continue
    if "(" in header:
        raise InputError("the file ends within the head of a block, so it was cut short.", file=file)
    return defaultdict(list, {kind: list(records.values()) for kind, records in objects.items()})


def _tokens(text: str) -> Iterator[_Token]:
    inside_subdata = False
    for number, line in enumerate(text.split("\n"), 1):
        if mark := _SUBDATA.match(line):
            inside_subdata = not mark[1]
        elif not inside_subdata:
            yield from ((number, token) for token in _TOKEN.findall(line) if not token.startswith("//"))


def _declared(header: list[str]) -> tuple[str, list[str]]:
    """The kind and the fields in `DATA (Kind, [fields])` or `Kind (fields)`."""
    if "(" not in header[1:] or "script" in header[:1]:
        return "script", []
    opened = header.index("(", 1)
    if "[" in header and "]" in header:
        kind, fields = (
            header[min(opened + 1, len(header) - 1)],
            header[header.index("[") + 1 : header.index("]")],
        )
    else:
        kind, fields = header[opened - 1], header[opened + 1 : -1]
    return "branch" if kind == "transformer" else kind, [field.removesuffix(":0") for field in fields]


def _body(tokens: Iterator[_Token], kind: str, file: str) -> Iterator[_Token]:
    line = None
    for line, token in tokens:
        if token == "}":
            return
        yield line, token
    raise InputError(f"the file ends within a {kind[:40]} block, so it was cut short.", file=file, line=line)


def _rows(body: Iterator[_Token], fields: list[str], kind: str, file: str) -> Iterator[Record]:
    """A row may run over several lines, but each begins on a new one."""
    values: list[str] = []
    began = ended = 0
    for line, token in body:
        if line == ended:
            raise InputError(f"this {kind} has more than its {len(fields)} fields.", file=file, line=began)
        began = began if values else line
        values.append(token[1:-1].replace('""', '"').strip() if token.startswith('"') else token)
        if len(values) == len(fields):
            row = dict(zip(fields, values, strict=True))
            what = " ".join([kind, *(row[key][:20] for key in KEYS.get(kind, fields[:1]) if key in row)])
            yield Record(row, what, file, began)
            values, ended = [], line
    if values:
        raise InputError(f"this {kind} has {len(values)} of its {len(fields)} fields.", file=file, line=began)


def _add(known: dict[object, Record], kind: str, block: Iterator[Record]) -> None:
    in_block = set()
    for record in block:
        keyed = kind in KEYS and all(field in record.fields for field in KEYS[kind])
        key = tuple(record.text(field).upper() for field in KEYS[kind]) if keyed else len(known)
        if key in in_block and kind == "bus":
            raise record.error("duplicate bus: the number is given to more than one.")
        if key in in_block:
            key = len(known)
        in_block.add(key)
        earlier = known.get(key, record)
        known[key] = earlier._replace(fields={**earlier.fields, **record.fields})
