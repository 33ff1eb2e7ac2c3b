"""Dates and times as people type them, in the local zone unless they name one."""

import re
import time
from datetime import date, datetime, timedelta, timezone

from streamer.archive.date_words import WEEKDAYS, Clock, Day, readings
from streamer.errors import StreamerError
from streamer.media.timeline import LAST_DATE
from streamer.runtime.spans import Span
from streamer.runtime.text import parse_duration

MAX_TEXT = 100
_CLOCK = re.compile(r"\d\d?(:\d\d){1,2}(\.\d+)?|\d\d?(:\d\d){0,2} ?[ap]\.?m\.?", re.IGNORECASE)
_UNIVERSAL = "z", "ut", "utc", "gmt"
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
    """A weekday, or a date with no year, is the last such."""
    today = today or date.today()
    found = {
        (day, clock)
        for day, clock in (readings(text, today) if len(text) <= MAX_TEXT else ())
        if 1970 <= day.date.year < 9999 and _is_zone(clock.zone, text)
    }
    if not found:
        raise NotATimeError(f"{text[:MAX_TEXT]!r} is not a time: {_FORMS}")
    fitting = [each for each in found if each[0].stated_weekday in (None, each[0].date.weekday())]
    if not fitting:
        day = min(day.date for day, _ in found)
        raise StreamerError(f"{text!r} cannot be: {day} is a {WEEKDAYS[day.weekday()].title()}")
    moments = sorted({_moment(day, clock, text, today) for day, clock in fitting})
    if len({clock for _, clock in fitting}) > 1 and len(moments) > 1:
        times = " or ".join(f"'{show(each)}'" for each in moments)
        raise StreamerError(f"{text!r} is ambiguous, with two readings: write {times}")
    if len(moments) > 1:
        days = " or ".join(sorted(str(day.date) for day, _ in fitting))
        raise StreamerError(
            f"{text!r} is ambiguous, since the day or the month may come first: write {days}"
        )
    return moments[0]


def _is_zone(letters: str, text: str) -> bool:
    """One that is not known here is told from any other word by its capitals."""
    return letters in ("", *_UNIVERSAL, *map(str.lower, time.tzname)) or letters.upper() in text


def _moment(day: Day, clock: Clock, text: str, today: date) -> float:
    when = datetime.combine(day.date, clock.time)
    if day.is_weekday and day.date == today == date.today() and when > datetime.now():
        when -= timedelta(weeks=1)
    if clock.zone in _UNIVERSAL or (clock.offset is not None and not clock.zone):
        return when.replace(tzinfo=timezone(clock.offset or timedelta())).timestamp()
    if not clock.zone:
        return moment_of(when)
    candidates = [when.replace(fold=fold).astimezone() for fold in (0, 1)]
    for each in candidates:
        if each.tzname() == clock.zone.upper() and clock.offset in (None, each.utcoffset()):
            return each.timestamp()
    if clock.zone.upper() in time.tzname and clock.offset is None:
        raise StreamerError(
            f"{text!r} is ambiguous, since the clocks here then showed {candidates[0].tzname()}, "
            f"not {clock.zone.upper()}: leave the zone out, or give its offset, such as +02:00"
        )
    raise StreamerError(f"the zone in {text!r} is ambiguous: give its offset, such as +02:00")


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
    fits = {}
    if offset is not None and recorded[0] + offset < recorded[1]:
        fits[f"{offset:g}s"] = recorded[0] + offset
    first, last = (local(each).date() for each in recorded)
    days = sorted({min(first + timedelta(count), last) for count in range(3)})
    for day in days if offset is None or int(text.partition(":")[0]) < 24 else ():
        if recorded[0] - 60 < (moment := parse_date(text, day)) < recorded[1]:
            fits[f"'{show(moment)}'"] = moment
    if len(fits) > 1:
        cause = "a time of day or a time from the start" if f"{offset or 0:g}s" in fits else ""
        raise StreamerError(
            f"{text!r} is ambiguous, since it could be {cause or 'on several days'}: "
            f"write {' or '.join(fits)}"
        )
    if not fits:
        raise StreamerError(
            f"{text!r} is not within the recording, from {show(recorded[0])} to {show(recorded[1])}"
        )
    return fits.popitem()[1]
