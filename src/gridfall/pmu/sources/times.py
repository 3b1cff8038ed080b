"""Times as historians and spreadsheets write them."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from itertools import groupby, islice
from typing import Final, NamedTuple

from gridfall.errors import InputError
from gridfall.io.text import shortened

_DAY_S: Final = 86_400
_EPOCH: Final = date(1970, 1, 1)
_MONTHS: Final = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_NUMBER: Final = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_COMPACT: Final = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ ](\d\d)(\d\d)(\d\d)", re.IGNORECASE)
_CLOCK: Final = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY: Final = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_TICKS: Final = (5e17, 7e17)
""".NET counts tenths of a microsecond from the year 1, as openPDC and openHistorian do."""
_SERIAL_DAYS: Final = (25_569, 73_051)
"""The years 1970 and 2100, as a spreadsheet counts days."""
_TICKS_EPOCH_S: Final = 62_135_596_800


class Stamp(NamedTuple):
    seconds: float
    """From 1970 where the time has a date; a time without a zone counts as UTC."""
    kind: str
    """date, clock (a time of day alone) or number."""
    offset_s: int | None = None


def iso(seconds: int, fraction_s: float) -> str:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds + round(fraction_s, 6))
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")


class Clock:
    """Reads the times of one recording. Its own dates settle whether the day or the month comes first."""

    def __init__(self, all_times: Callable[[], Iterable[str]]) -> None:
        self._all_times = all_times
        self._day_first: bool | None = None
        self._days: dict[str, int] = {}
        self.unsettled = ""
        """The recording's only date, if it can be read both ways."""

    def read(self, text: str) -> Stamp:
        if _NUMBER.fullmatch(text):
            stamp = _from_number(text)
            if _SERIAL_DAYS[0] < stamp.seconds < _SERIAL_DAYS[1] and self._counts_days:
                return Stamp(round((stamp.seconds - _SERIAL_DAYS[0]) * _DAY_S, 3), "date")
            return stamp
        day, clock = _split(text)
        seconds, offset_s = _time_of_day(text, clock) if clock else (0.0, None)
        if day and day not in self._days:
            self._days = {day: self._day(day, text)}
        if not day and not clock:
            raise _unknown(text)
        start_s = self._days[day] * _DAY_S if day else 0
        return Stamp(start_s + seconds - (offset_s or 0), "date" if day else "clock", offset_s)

    @cached_property
    def _counts_days(self) -> bool:
        """Numbers that begin among a spreadsheet's dates, and step faster than any PMU counts seconds."""
        try:
            texts = (text for text, _ in groupby(self._all_times()) if _NUMBER.fullmatch(text))
            first, second = (_from_number(text).seconds for text in islice(texts, 2))
        except (InputError, ValueError):
            return False
        return first > _SERIAL_DAYS[0] and abs(second - first) < 9e-4

    def _day(self, day: str, text: str) -> int:
        readings = _readings(day)
        if not readings:
            raise _unknown(text)
        if len(set(readings.values())) > 1 and self._day_first is None:
            self._settle(day)
        if None not in readings and len(readings) == 1 and self._day_first is None:
            self._day_first = next(iter(readings))
        found = readings.get(None) or readings.get(bool(self._day_first))
        if found is None:
            raise InputError(
                f"{shortened(text)} puts day and month in another order than the dates before it."
            )
        return (found - _EPOCH).days

    def _settle(self, day: str) -> None:
        last, alone = day, True
        for other, _ in map(_split, self._all_times()):
            if other != last and (readings := _readings(other)):
                last, alone = other, alone and other == day
                if None not in readings and len(readings) == 1:
                    self._day_first = next(iter(readings))
                    return
        if not alone:
            raise InputError(_ambiguous(day))
        self._day_first, self.unsettled = False, day

    def wanted(self, text: str, first: Stamp) -> float:
        """The user's time on this recording's scale. What it leaves out is taken from the first instant."""
        day, _ = _split(text)
        if self.unsettled and day and day != self.unsettled and not _NUMBER.fullmatch(text):
            raise InputError(f"{_ambiguous(self.unsettled)} Or give --at as the time of day alone.")
        if self._day_first is None and len(set(_readings(day).values())) > 1:
            raise InputError(_ambiguous(day))
        stamp = self.read(text)
        zone_s = (first.offset_s or 0) if stamp.offset_s is None and not _NUMBER.fullmatch(text) else 0
        if (stamp.kind, first.kind) == ("clock", "date"):
            midnight_s = (first.seconds + (first.offset_s or 0)) // _DAY_S * _DAY_S
            seconds = midnight_s + stamp.seconds - zone_s
            return seconds + _DAY_S if seconds < first.seconds - _DAY_S / 2 else seconds
        if stamp.kind != first.kind:
            raise InputError(f"{shortened(text)} is not written like the times of the recording.")
        return stamp.seconds - zone_s


def _from_number(text: str) -> Stamp:
    """Large numbers count from 1970, in the unit that makes them a date of our age."""
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise _unknown(text)
    if _TICKS[0] < value < _TICKS[1]:
        return Stamp(value / 1e7 - _TICKS_EPOCH_S, "date")
    for per_second in (1, 1e3, 1e6, 1e9):
        if 8e8 < value / per_second < 5e9:
            return Stamp(value / per_second, "date")
    return Stamp(value, "number")


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """The date, and the time of day."""
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text)
    clock = _CLOCK.search(text)
    day = text[: clock.start()] if clock else text
    return re.sub(r"(?<=\d)[Tt]$", "", day).strip(" ,_"), clock


def _time_of_day(text: str, clock: re.Match[str]) -> tuple[float, int | None]:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if clock["fraction"] and not clock["second"]:  # A spreadsheet shows fractions as minutes:seconds.
        hour, minute, second = 0, hour, minute
    if hour > (12 if clock["half"] else 24) or minute > 59 or second > 60:
        raise _unknown(text)
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    offset_s = 0 if clock["utc"] else None
    if clock["sign"]:
        offset_s = (int(clock["hours"]) * 3600 + int(clock["minutes"] or 0) * 60) * int(f"{clock['sign']}1")
    return hour * 3600 + minute * 60 + second + float(f"0.{clock['fraction'] or 0}"), offset_s


def _readings(day: str) -> dict[bool | None, date]:
    """The dates that the text may mean, by whether the day comes first; under None if that is no question."""
    parts = re.findall(r"\d+|[^\W\d]+", _WEEKDAY.sub("", day))
    months = [
        n for n, name in enumerate(_MONTHS, 1) for p in parts if len(p) > 2 and name.startswith(p.lower())
    ]
    numbers = [int(part) for part in parts if part.isdecimal() and len(part) <= 4]
    orders: dict[bool | None, tuple[int, int, int]]
    if len(parts) != 3 or len(months) > 1 or len(numbers) + len(months) != 3:
        return {}
    if months:
        small, year = numbers[::-1] if numbers[0] > 31 else numbers
        orders = {None: (year, months[0], small)}
    elif numbers[0] > 31:
        orders = {None: (numbers[0], numbers[1], numbers[2])}
    elif "." in day:
        orders = {None: (numbers[2], numbers[1], numbers[0])}
    else:
        orders = {True: (numbers[2], numbers[1], numbers[0]), False: (numbers[2], numbers[0], numbers[1])}
    return {order: found for order, fields in orders.items() if (found := _date(*fields))}


def _date(year: int, month: int, day: int) -> date | None:
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    valid = 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return date(year, month, day) if valid else None


def _ambiguous(day: str) -> str:
    readings = _readings(day)
    return (
        f"the date {shortened(day)} is ambiguous: it may be {readings[True]} or {readings[False]}. "
        "Write dates with the year first."
    )


def _unknown(text: str) -> InputError:
    if not text:
        return InputError("the time is missing.")
    return InputError(
        f"{shortened(text)} is not a time such as 2024-03-15 14:05:00.033, or a number of seconds."
    )
