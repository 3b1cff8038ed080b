"""A file through powerio, to its document of element lists."""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple

from gridfall.errors import InputError
from gridfall.io.grids.xml_check import check_xml

_CODE = re.compile(r"^[A-Z_.]+: ")
_UCTE = re.compile(r"^##N[ \t]*+$", re.MULTILINE)
_CDF = re.compile(r"^[ \t]*+BUS DATA FOLLOW", re.MULTILINE | re.IGNORECASE)
_CDF_END = re.compile(r"^[ \t]*+-999", re.MULTILINE)
_DAMAGE = ("SOURCE_MALFORMED", "TRUNCATED")
_HEAD_CHARACTERS = 2**16


class Document(NamedTuple):
    network: dict[str, Any]
    """powerio's balanced network, in its JSON form."""
    slack_is_guessed: bool
    file: str

    def __call__(self, table: str) -> list[dict[str, Any]]:
        """The rows of an element list."""
        return self.network.get(table) or []

    def detail(self, table: str) -> list[dict[str, Any]]:
        """The rows of a list that only node-breaker formats have."""
        return (self.network.get("detailed_connectivity") or {}).get(table) or []


def looks_like_ucte(text: str) -> bool:
    return _UCTE.search(text[:_HEAD_CHARACTERS]) is not None


def looks_like_cdf(text: str) -> bool:
    return _CDF.search(text[:_HEAD_CHARACTERS]) is not None


def parse_ucte(text: str, file: str) -> Document:
    if not re.search(r"^##[LT][ \t]*+$", text, re.MULTILINE):
        raise InputError("the file has nodes, but no ##L or ##T block. Was it cut short?", file=file)
    return _parse(text[text.index("##") :].encode(), "ucte", file)


def parse_cdf(text: str, file: str) -> Document:
    if len(_CDF_END.findall(text)) < 2:
        raise InputError(
            "the bus data and the branch data must each end with -999. Was it cut short?", file=file
        )
    return _parse(text.encode(), "ieee-cdf", file)


def parse_xiidm(text: str, file: str) -> Document:
    return _parse(check_xml(text, file), "xiidm", file)


def parse_cgmes(profiles: Sequence[tuple[str, str]], file: str) -> Document:
    """`profiles` holds the name and the text of each XML file."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_STORED) as archive:
        for number, (name, text) in enumerate(profiles, 1):
            plain_name = re.sub(r"[^\w.-]", "_", name.rpartition("/")[2], flags=re.ASCII)[:100]
            archive.writestr(f"{number}-{plain_name.removesuffix('.xml')}.xml", check_xml(text, name))
    hint = " A CGMES model needs its EQ, TP and SSH files, and the boundary files, in one zip or folder."
    return _parse(packed.getvalue(), "cgmes", file, hint)


def _parse(data: bytes, format_name: str, file: str, hint: str = "") -> Document:
    import powerio

    try:
        module = powerio.parse(
            data, format=format_name, name="case.zip" if format_name == "cgmes" else "case"
        )
        network = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        raise InputError(f"{_CODE.sub('', str(error))[:400].rstrip('.')}.{hint}", file=file) from None
    findings = module.diagnostics
    for finding in findings:
        if finding.code.endswith(_DAMAGE):
            raise InputError(f"{finding.message[:400].rstrip('.')}.", file=file)
    guessed = any("is the calculation reference" in finding.message for finding in findings)
    return Document(network, guessed, file)
