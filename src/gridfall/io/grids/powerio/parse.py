"""A file through powerio, to its document of element lists."""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple

from gridfall.errors import InputError

_CODE = re.compile(r"^[A-Z_.]+: ")
_UCTE = re.compile(r"^##N[ \t]*+$", re.MULTILINE)
_CDF = re.compile(r"^[ \t]*+BUS DATA FOLLOW", re.MULTILINE | re.IGNORECASE)
_CDF_END = re.compile(r"^[ \t]*+-999", re.MULTILINE)
_DAMAGE = ("SOURCE_MALFORMED", "TRUNCATED")
_WITHOUT_EFFECT = ("RETAINED_SOURCE_ONLY", "VALUE_DEFAULTED")
"""Titles, schedules and the like; and blank fields, which the formats define."""
_HEAD_CHARACTERS = 2**16


class Document(NamedTuple):
    network: dict[str, Any]
    """powerio's balanced network, in its JSON form."""
    slack_is_guessed: bool
    repairs: list[str]
    """What powerio changed or passed over, in its words."""
    file: str

    def __call__(self, table: str) -> list[dict[str, Any]]:
        """The rows of an element list."""
        return self.network.get(table) or []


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


def _parse(data: bytes, format_name: str, file: str) -> Document:
    import powerio

    try:
        module = powerio.parse(data, format=format_name, name="case")
        network = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        raise InputError(_sentence(_CODE.sub("", str(error))), file=file) from None
    findings = module.diagnostics
    for finding in findings:
        if finding.code.endswith(_DAMAGE):
            raise InputError(_sentence(finding.message), file=file)
        if " repeats the " in finding.message:
            raise InputError(_sentence(finding.message.partition(";")[0]), file=file)
    guessed = any("is the calculation reference" in finding.message for finding in findings)
    repairs = [finding.message[:400] for finding in findings if not finding.code.endswith(_WITHOUT_EFFECT)]
    if any(finding.message.startswith("##TT") for finding in findings):
        repairs.append("the impedances by tap position in the ##TT block are not applied")
    return Document(network, guessed, repairs, file)


def _sentence(message: str) -> str:
    return f"{message[:400].rstrip('.')}."
