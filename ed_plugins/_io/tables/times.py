"""The time that each row of a demand stands for, from its dates, clock times or numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ed_plugins._io.vocabulary.names import AXES, key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_number, to_ascii, whole

DAY = 24 * 60
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:\.\d+)?)?|(?= ?[ap]\.?m\b)) ?(?:([ap])\.?m\b)?")
_SPAN = re.compile(r"(\d{1,2}) ?(?:-|to) ?\d{1,2}")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d{4}-\d\d|(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]{0,3}day)?")
_DATE_WORDS = ("date", "day", "month", "year", "weekday", "dayofweek")
_MINUTES_IN = {"minute": 1.0, "minutes": 1.0, "second": 1 / 60, "seconds": 1 / 60, "sec": 1 / 60}
_TIME_WORDS = ("timestamp", "datetime", "snapshot", "snapshots", "timestep", "settlementperiod", "hourending", "slot")
Labels = tuple[Cell, Sequence[Cell]]
"""A heading and the cells under it."""


class Stamp(NamedTuple):
    """`day` is whatever names the date, and `minute` counts from its start, or from the start of the table."""

    day: tuple[str, ...]
    minute: float


def hour_of(label: Cell) -> int | None:
    """Return the number in a label such as 7, t7 or Hour 7."""
    found = re.fullmatch(r"(?:hour|hr|h|he|t|period|time|interval)(\d{1,9})(?:load|demand)?", key_of(label))
    return int(found[1]) if found else whole(label)


def is_time(label: Cell) -> bool:
    """Whether a label is an hour or holds a time of day."""
    return hour_of(label) is not None or bool(_CLOCK.search(to_ascii(str(label))))


def names_time(heading: Cell) -> bool:
    """Whether a heading stands over dates or times."""
    key = key_of(heading)
    return AXES.get(key) == "hour" or key in (*_DATE_WORDS, *_MINUTES_IN, *_TIME_WORDS)


def names_date(heading: Cell) -> bool:
    """Whether a heading stands over dates or a part of them."""
    return key_of(heading) in _DATE_WORDS


def stamps_of(columns: Sequence[Labels]) -> list[Stamp] | None:
    """Return the time of each row, or None if no column gives one."""
    days: list[Sequence[str]] = []
    minutes: list[float] | None = None
    extra: list[float] | None = None
    has_date = any(names_date(heading) for heading, _ in columns)
    for heading, cells in columns:
        key, texts = key_of(heading), [to_ascii(str(cell)) for cell in cells]
        if all(map(_CLOCK.search, texts)) and (minutes is None or (not any(minutes) and len(texts) > 1)):
            clocks = [clock for text in texts if (clock := _CLOCK.search(text))]
            minutes = list(map(_minute, clocks))
            days.append([clock.string[: clock.start()] for clock in clocks])
        elif key in _DATE_WORDS or all(map(_DATE.fullmatch, texts)):
            days.append(texts)
        elif (scale := _scale(heading)) and all(map(is_number, cells)):
            extra = [_float(text) * scale for text in texts]
        elif minutes is None or not any(minutes):
            minutes = _counted(heading, cells, texts, has_date=has_date) or minutes
    if minutes is None and extra is None and not any(len(set(day)) > 1 for day in days):
        return None
    size = len(columns[0][1])
    parts = zip(minutes or [0.0] * size, extra or [0.0] * size, strict=True)
    return [Stamp(tuple(day[k] for day in days), round(a + b, 2)) for k, (a, b) in enumerate(parts)]


def _scale(heading: Cell) -> float | None:
    """Return the minutes in one unit of a column such as ``minute`` or ``time (s)``."""
    measure = re.search(r"[([](\w+)[)\]]", str(heading).lower()) if names_time(heading) else None
    return _MINUTES_IN.get({"s": "sec", "min": "minute"}.get(measure[1], measure[1]) if measure else key_of(heading))


def _float(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return 0.0


def _minute(clock: re.Match[str]) -> float:
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    return 60 * hour + int(clock[2] or 0) + int(clock[3] or 0) / 60


def _counted(heading: Cell, cells: Sequence[Cell], texts: list[str], *, has_date: bool) -> list[float] | None:
    """Return the minutes of a column of hours such as 7, t7, 7-8 or 7.25."""
    if all(map(_SPAN.fullmatch, texts)):
        return [60.0 * int(re.split(r"\D", text)[0]) for text in texts]
    hours = [hour for hour in map(hour_of, cells) if hour is not None]
    if len(hours) == len(cells):
        is_divided = has_date and key_of(heading) not in ("hour", "hours", "hr", "h") and max(hours) in (48, 96, 288)
        return [(hour - 1) * DAY / max(hours) if is_divided else 60.0 * hour for hour in hours]
    if (names_time(heading) or not key_of(heading)) and all(map(is_number, cells)):
        numbers = list(map(_float, texts))
        if 20_000 < numbers[0] < 80_000:  # The days that a spreadsheet counts.
            return [float(round((number - int(numbers[0])) * DAY)) for number in numbers]
        return [number / 60 if numbers[0] > 1e8 else number * 60 for number in numbers]  # Unix time, or hours.
    return None
