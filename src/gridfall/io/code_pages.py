"""Which code page a text that is not Unicode was most likely saved in.

General detectors look for prose. These files have a few short names among numbers, so each page is
judged by how many bits its own script needs to spell those names.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Final, NamedTuple

WESTERN: Final = "cp1252"

_MOST_LINES, _MOST_WORDS = 2000, 300
_HIGH: Final = re.compile(rb"[\x80-\xff]")
_WORD: Final = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]{0,200}")
_LOWER, _UPPER = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœß", "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜŒ"
_LETTER: Final = f"[A-Za-z{_LOWER}{_UPPER}]"
_SIGNS: Final = "\xa0\u2013\u2014\u2018\u2019\xb4“”„«»…€°ºª²³µ§©®™±\xd7·½•"
_NOT_WESTERN: Final = re.compile(
    "|".join(
        (
            f"[^\0-\x7f{_LOWER}{_UPPER}{_SIGNS}]",
            f"(?!\xa0)[{_SIGNS}][{_SIGNS[1:]}]|[^\0-\x7f]{{4}}|(?<![m])³{_LETTER}|[a-ln-z]³",
            f"^(?![àØ]$)[^A-Za-z]*[{_LOWER}{_UPPER}][^A-Za-z]*$",
            f"[a-z{_LOWER[:-1]}][{_UPPER}]|[{_LOWER[:-1]}][A-Z]",
            # Letters where no Western language has them, and Central European ones have theirs.
            "(?i:ñ(?![aeiouáéíóú])|[ìòù][a-z]|(?<![a-z])è[a-zá]|è[aiouáí]|[aeo]è|eò|[aeiou]æ|œ(?![ui])|ø[íá]|ê[bdgk]"
            "|[^aeiou]ã(?![eos]|$))",
        )
    )
)
_RARE_BITS, _ODD_BITS = 11.0, 8.0
"""For each byte of a character that the script seldom has; and for a word that is spelt as none is."""
_ODD_CASE: Final = re.compile("aA")
_TWO_SCRIPTS: Final = re.compile(r"[A-Za-z][^\W\dA-Za-z_]|[^\W\dA-Za-z_][A-Za-z]")


class _Script(NamedTuple):
    page: str
    frequent: str = ""
    """Its most frequent letters, in lower case."""
    others: str = ""
    is_latin: bool = False
    leads: tuple[int, ...] = ()
    """The first bytes of its common characters, where these take two."""
    bits: float = 0.0
    """Of one such character."""


_RUSSIAN: Final = ("оеаинтсрвлк", "бгджзмпуфхцчшщъыьэюяйёіїєў")
_SCRIPTS: Final = (
    _Script(WESTERN, "éèäöüñçãáíóøå", _LOWER + _SIGNS + "ðþýÿšž", is_latin=True),
    _Script("cp1250", "áéíóčěřšžłńśżăş", "ąćęźďňťůúýőűöüâîţđľôä", is_latin=True),
    _Script("cp1254", "çğıöşüİ", "âîû", is_latin=True),
    _Script("cp1257", "", "āčēģīķļņšūžąęėįųõäöü", is_latin=True),
    _Script("cp850", "", "éèäöüßñçáíóåø", is_latin=True),
    _Script("cp1251", *_RUSSIAN),
    _Script("cp866", *_RUSSIAN),
    _Script("koi8-r", *_RUSSIAN),
    _Script("cp1253", "αοιετνηρσςά", "βγδζθκλμξπυφχψωέήίόύώϊ"),
    _Script("cp1255", "יוהלארתב", "גדזחטכךמםנןסעפףצץקש"),
    _Script("cp1256", "اليمونرةب", "تثجحخدذزسشصضطظعغفقكهىءأإآئؤپچژگک"),
    _Script("cp874", "านรอกเงม่", "".join(map(chr, range(0xE01, 0xE4E)))),
    _Script("cp949", leads=tuple(range(0xB0, 0xC9)), bits=9.0),
    _Script("gbk", leads=tuple(range(0xB0, 0xD8)), bits=10.0),
    _Script("cp932", leads=(0x81, 0x82, 0x83, *range(0x88, 0x99)), bits=10.0),
    _Script("cp950", leads=tuple(range(0xA4, 0xC7)), bits=11.0),
)


class Guess(NamedTuple):
    page: str
    doubted: bytes
    """A word that shows the user whether the guess is right. Empty if the text is plainly Western."""


def guess(data: bytes) -> Guess:
    words = list(dict.fromkeys(islice(_words(data), 20 * _MOST_WORDS)))
    doubted = [word for word in words if _NOT_WESTERN.search(word.decode(WESTERN, "replace"))]
    if not doubted:
        return Guess(WESTERN, b"")
    best = min(_SCRIPTS, key=lambda script: sum(_bits(word, script) for word in words[:_MOST_WORDS]))
    return Guess(best.page, doubted[0])


def _words(data: bytes) -> Iterator[bytes]:
    """Those that are not ASCII, on lines that are not UTF-8."""
    end = lines = 0
    while lines < _MOST_LINES and (found := _HIGH.search(data, end)):
        start = max(data.rfind(b"\n", end, found.start()) + 1, end, found.start() - 20)
        end = data.find(b"\n", found.start()) + 1 or len(data)
        try:
            data[start:end].decode()
        except UnicodeDecodeError:
            lines += 1
            yield from (word[0] for word in _WORD.finditer(data, start, end))


def _bits(word: bytes, script: _Script) -> float:
    text = word.decode(script.page, "replace")
    bits = sum(_character_bits(character, script) for character in text)
    odd = len(_ODD_CASE.findall("".join("a" if c.islower() else "A" if c.isupper() else " " for c in text)))
    if script.is_latin:
        odd += len(re.findall(r"[^\0-\x7f]{3}", text)) + (not re.search("[A-Za-z]", text))
        odd += script.page == WESTERN and bool(_NOT_WESTERN.search(text))
    else:
        odd += len(_TWO_SCRIPTS.findall(text))
    return bits + _ODD_BITS * odd


@cache
def _character_bits(character: str, script: _Script) -> float:
    if character.isascii():
        return 4.0
    if character == "\ufffd":
        return 2 * _RARE_BITS
    if script.leads:
        code = character.encode(script.page, "replace")
        is_common = code[0] in script.leads and (script.page in ("cp932", "cp950") or code[-1] > 0xA0)
        return script.bits if is_common else _RARE_BITS * len(code)
    if character in script.frequent or character.lower() in script.frequent:
        return 4.0 + character.isupper() / 2
    return 6.0 + character.isupper() / 2 if character.lower() in script.others else _RARE_BITS
