"""The days and the clock times that people type. Each word is read, or the whole is refused.

A general parser will not do: those fill in what they expect, and pass over what they cannot place.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time, timedelta
from typing import NamedTuple

# In English, whatever the locale.
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
LEAP_CYCLE = 8  # The most years back to a 29 February.
WIDEST_OFFSET = timedelta(hours=14)

_ZONE = r"(?: ?(?P<zone>[a-z]{1,5}))??(?: ?(?P<sign>[+-]) ?(?P<ahead>\d\d?)(?::?(?P<more>\d\d))?)?"
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)"
_FRACTION = r"(?P<fraction>[.,]\d+)?"
_CLOCKS = (
    rf"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d){_FRACTION})?{_HALF}?",
    rf"(?P<h>\d\d?)\.(?P<m>\d\d)(?:\.(?P<s>\d\d))?{_HALF}?",
    r"(?P<h>\d\d)[-_](?P<m>\d\d)(?:[-_](?P<s>\d\d))?(?!-)",
    r"(?P<h>\d\d?)h(?:(?P<m>\d\d)(?:m(?:(?P<s>\d\d)s)?)?)?",
    rf"(?P<h>\d\d?){_HALF}",
)
# These could as well be a year, or a day of the month.
_BARE_CLOCKS = r"(?P<h>\d\d?)(?!-)", rf"(?P<h>\d\d)(?P<m>\d\d)(?:(?P<s>\d\d){_FRACTION})?"
_DAY, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<y>\d{4}|\d\d)"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_DATES = (
    r"(?P<y>\d{4})(?P<by>[-/._ ])(?P<m>\d\d?)(?P=by)(?P<d>\d\d?)",
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    rf"(?P<d>\d\d?)\. ?(?P<m>\d\d?)(?:\. ?{_YEAR}?)?",
    rf"(?P<d>\d\d?)(?P<by>[-/])(?P<m>\d\d?)(?:(?P=by){_YEAR})?",
    rf"(?P<m>\d\d?)(?P<by>[-/])(?P<d>\d\d?)(?:(?P=by){_YEAR})?",
    rf"{_DAY}(?: of |[-/ ]?){_MONTH}(?:(?:[-/]| (?=\d{{4}})|(?=\d)){_YEAR})?",
    rf"{_MONTH}[-/ ]?{_DAY}(?:[-/ ](?P<y>\d{{4}}))?",
    rf"(?P<y>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
)


class Day(NamedTuple):
    date: date
    has_year: bool = True  # Or needs none.
    is_weekday: bool = False  # Whether that is all that was said.
    stated_weekday: int | None = None  # Beside a date.


class Clock(NamedTuple):
    time: time
    zone: str = ""  # The letters after it.
    offset: timedelta | None = None


def readings(text: str, today: date) -> Iterator[tuple[Day, Clock]]:
    """Every way in which the words are a day and a clock time. One of the two may be absent."""
    words = _split(text)
    for day in _days(" ".join(words), today) if words else ():
        yield day, Clock(time())
    for start in range(len(words)):
        for stop in range(start + 1, len(words) + 1):
            clock, rest = " ".join(words[start:stop]), " ".join(words[:start] + words[stop:])
            for day in _days(rest, today):
                forms = _CLOCKS + _BARE_CLOCKS * bool(rest and day.has_year)
                yield from ((day, each) for each in _clocks(clock, forms))


def _split(text: str) -> list[str]:
    text = text.lower().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"^\s*(\d{4}-\d\d-\d\d|\d{8})(?:[-_t](?=\d)|(?=\d{4}))", r"\1 ", text)
    text = re.sub(r"\bnoon\b", "12:00", text)
    text = re.sub(r",(?=\s)|\b(?:at|on|the)\s+(?=\w)", " ", text)
    return text.split()


def _named(word: str, names: tuple[str, ...]) -> int | None:
    """A name may be cut short, to three letters or more."""
    return next((i for i, name in enumerate(names) if name.startswith(word) and word[2:]), None)


def _days(text: str, today: date) -> Iterator[Day]:
    first, _, rest = text.removeprefix("last ").partition(" ")
    is_last, weekday = text.startswith("last "), _named(first.removesuffix("."), WEEKDAYS)
    if text in ("", "today", "yesterday"):
        yield Day(today - timedelta(text == "yesterday"))
    elif weekday is None:
        yield from _dates(text, today)
    elif not rest:
        days_ago = (today.weekday() - weekday) % 7 or 7 * is_last
        yield Day(today - timedelta(days_ago), is_weekday=True)
    elif not is_last:
        yield from (day._replace(stated_weekday=weekday) for day in _dates(rest, today))


def _dates(text: str, today: date) -> Iterator[Day]:
    """With no year, the last such date."""
    for match in filter(None, (re.fullmatch(form, text, re.ASCII) for form in _DATES)):
        parts = match.groupdict()
        index = _named(parts["month"], MONTHS) if "month" in parts else int(parts["m"]) - 1
        if parts["y"]:
            years = [int(parts["y"]) + 2000 * (len(parts["y"]) == 2)]
        else:
            years = [today.year - back for back in range(LEAP_CYCLE + 1)]
        for year in years if index is not None else ():
            with suppress(ValueError):
                day = date(year, (index or 0) + 1, int(parts["d"]))
                if parts["y"] or day <= today:
                    yield Day(day, has_year=bool(parts["y"]))
                    break


def _clocks(text: str, forms: tuple[str, ...]) -> Iterator[Clock]:
    for match in filter(None, (re.fullmatch(form + _ZONE, text, re.ASCII) for form in forms)):
        with suppress(ValueError):
            yield _clock(match.groupdict())


def _clock(parts: dict[str, str]) -> Clock:
    hour, minute, second, ahead, more = (
        int(parts.get(name) or 0) for name in ("h", "m", "s", "ahead", "more")
    )
    zone, half, offset = parts["zone"] or "", parts.get("half"), None
    if zone in ("am", "pm", "h") or any(_named(zone, n) is not None for n in (MONTHS, WEEKDAYS)):
        raise ValueError("that word is no zone")
    if (half == "a" and hour > 12) or (half == "p" and hour == 0):
        raise ValueError("that hour is in the other half of the day")
    if half:
        hour = hour if hour > 12 else hour % 12 + 12 * (half == "p")
    if parts["sign"]:
        offset = timedelta(hours=ahead, minutes=more) * (-1 if parts["sign"] == "-" else 1)
        if more > 59 or abs(offset) > WIDEST_OFFSET:
            raise ValueError("no zone has that offset")
    microsecond = int((parts.get("fraction") or ".")[1:7].ljust(6, "0"))
    return Clock(time(hour, minute, second, microsecond), zone, offset)
