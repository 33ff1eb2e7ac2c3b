"""Dates and times as people type them, in the local zone unless they name one."""

import re
import warnings
from datetime import date, datetime, time, timedelta

from dateutil import parser

from streamer.errors import StreamerError
from streamer.media.timeline import LAST_DATE
from streamer.runtime.spans import Span
from streamer.runtime.text import parse_duration

MAX_TEXT = 100
_CLOCK = re.compile(r"\d\d?(:\d\d){1,2}(\.\d+)?|\d\d?(:\d\d){0,2} ?[ap]\.?m\.?", re.IGNORECASE)
_NAMED_DAY = re.compile(r"\b(today|yesterday)\b(?: at\b)?", re.IGNORECASE)
_FORMS = "write '2031-02-03 04:10', 'yesterday 22:00', 2031-02-03T04:10+01:00, or a duration"


class NotATimeError(StreamerError):
    pass


def local(moment: float) -> datetime:
    return datetime.fromtimestamp(min(max(moment, 86_400), LAST_DATE)).astimezone()


def show(moment: float) -> str:
    return f"{local(moment):%Y-%m-%d %H:%M:%S}"


def moment_of(when: datetime) -> float:
    """Raises StreamerError for a local time that a change of the clocks repeats, or leaves out."""
    if when.tzinfo is not None:
        return when.timestamp()
    first, second = (when.replace(fold=fold).timestamp() for fold in (0, 1))
    if first > second:
        raise StreamerError(f"there was no {when:%Y-%m-%d %H:%M} here: the clocks went forward")
    if first < second and not when.fold:
        spellings = " or ".join(local(each).isoformat() for each in (first, second))
        raise StreamerError(
            f"{when:%Y-%m-%d %H:%M} is ambiguous, since the clocks went back: write {spellings}"
        )
    return second


def parse_date(text: str, today: date | None = None) -> float:
    today, words = today or date.today(), " ".join(text[:MAX_TEXT].split())
    if named := _NAMED_DAY.search(words):
        today -= timedelta(named[1].lower() == "yesterday")
        words = _NAMED_DAY.sub("", words).strip() or "00:00"
    words = re.sub(r"(?i)\b(?:UTC|GMT)(?=[+-])", "", words)  # dateutil would turn its sign round.
    words = re.sub(r"^(\d{8})[-_](\d{4}|\d{6})$", r"\1T\2", words)  # As in a segment's name.
    is_year_first, has_dots = re.match(r"\d{4}", words), re.match(r"\d\d?\.\d\d?\.", words)
    orders = [False] if is_year_first else [True] if has_dots else [True, False]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            default = datetime.combine(today, time())
            readings = sorted(
                {parser.parse(words, default=default, dayfirst=each) for each in orders}
            )
        if len(text) > MAX_TEXT or not 1970 <= readings[0].year < 9999:
            raise ValueError("out of range")
        readings[0].utcoffset()
    except parser.UnknownTimezoneWarning:
        raise StreamerError(
            f"the zone in {text[:MAX_TEXT]!r} is ambiguous: give its offset, such as +02:00"
        ) from None
    except (ValueError, OverflowError, ArithmeticError):
        raise NotATimeError(f"{text[:MAX_TEXT]!r} is not a time: {_FORMS}") from None
    if len(readings) > 1:
        days = " or ".join(f"{each:%Y-%m-%d}" for each in readings)
        raise StreamerError(
            f"{text!r} is ambiguous, since the day or the month may come first: write {days}"
        )
    return moment_of(readings[0])


def resolve_start(start: str | float | datetime, recorded: Span) -> float:
    """A number, or the text of a duration, counts from the first frame.

    A bare 14:30 may be a time of day too. It is taken in the one way that falls within `recorded`.
    """
    if isinstance(start, datetime):
        return moment_of(start)
    if not isinstance(start, str):
        return recorded[0] + start
    text, offset = start.strip(), parse_duration(start)
    if not _CLOCK.fullmatch(text):
        is_date = offset is None or re.fullmatch(r"(19|20)\d{6}", text)
        return parse_date(text) if is_date else recorded[0] + (offset or 0)
    readings = {}
    if offset is not None and recorded[0] + offset < recorded[1]:
        readings[f"{offset:g}s"] = recorded[0] + offset
    first, last = (local(each).date() for each in recorded)
    days = sorted({min(first + timedelta(count), last) for count in range(3)})
    for day in days if offset is None or int(text.partition(":")[0]) < 24 else ():
        if recorded[0] - 60 < (moment := parse_date(text, day)) < recorded[1]:
            readings[f"'{show(moment)}'"] = moment
    if len(readings) > 1:
        cause = "a time of day or a time from the start" if f"{offset or 0:g}s" in readings else ""
        raise StreamerError(
            f"{text!r} is ambiguous, since it could be {cause or 'on several days'}: "
            f"write {' or '.join(readings)}"
        )
    if not readings:
        raise StreamerError(
            f"{text!r} is not within the recording, from {show(recorded[0])} to {show(recorded[1])}"
        )
    return readings.popitem()[1]
