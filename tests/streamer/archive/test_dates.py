import time
from datetime import UTC, date, datetime

import pytest

from streamer.archive.dates import parse_date, resolve_start
from streamer.errors import StreamerError

MOMENT = datetime(2031, 2, 23, 13, 10, tzinfo=UTC).timestamp()  # 14:10 in Berlin.


@pytest.fixture(autouse=True)
def berlin():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    "text",
    [
        *("2031-02-23 14:10", "2031-02-23T14:10:00", " 2031/2/23  2:10 pm", "20310223-141000"),
        *("2031-02-23T13:10Z", "2031-02-23T08:10:00-05:00", "2031-02-23 16:10 UTC+3"),
        *("23.2.2031 14:10", "23/02/2031 14:10", "2/23/2031 2:10PM", "23 Feb 2031 14:10"),
        *("Feb 23 14:10", "yesterday 14:10", "Yesterday at 2:10 pm", "2031-02-23 14:10:00 +0100"),
        *("yesterday 14.10", "14.10 yesterday", "yesterday 14h10", "yesterday 1410", "sun 14:10"),
        *("Sunday, 2.10pm", "last sunday at 14:10", "2031-02-23 14-10-00", "2031-02-23_14-10"),
        *("2031-02-23 15:10 UTC +2", "2031-02-23 18:40 GMT + 5:30", "2031-02-23 14:10 CET"),
        *("Sun Feb 23 13:10:00 UTC 2031", "Sun, 23 Feb 2031 14:10:00 +0100", "23.02. 14:10"),
        *("the 23rd of February at 14:10", "February 23, 2031, 2:10 p.m.", "23-Feb-2031 14:10"),
        *("20310223T131000Z", "20310223141000", "2031-02-23T14:10:00.000+01:00", "23.2.31 14:10"),
    ],
)
def test_a_time_is_read_as_people_type_it(text):
    assert parse_date(text, date(2031, 2, 24)) == MOMENT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2031-10-26 02:30", r"clocks went back: write .*\+02:00 or .*\+01:00"),
        ("2031-03-30 02:30", "clocks went forward"),
        ("03/04/2031 10:00", "2031-03-04 or 2031-04-03"),
        ("2031-02-23 14:10 IST", "give its offset"),
        *((text, "not a time") for text in ("soon", "", "2031-02-30", "0001-01-01", "9" * 200)),
        ("2031-02-23 14:10+99:99", "not a time"),
        ("2031-07-01 12:00 CET", "then showed CEST, not CET"),
        ("2031-02-23 12:00 CET+5", "give its offset"),
        ("Monday 2031-02-23", "2031-02-23 is a Sunday"),
        ("10.11", "two readings"),
        *((text, "not a time") for text in ("yesterday 2031-02-23", "yesterday 10 11", "Feb 2031")),
        *((text, "not a time") for text in ("next monday", "yesterday 25", "today 14:10 sharp")),
        *(
            (text, "not a time")
            for text in ("today 14:10 15:10", "today 14 am", "10", "monday may")
        ),
    ],
)
def test_a_doubtful_time_names_its_cause(text, cause):
    with pytest.raises(StreamerError, match=cause):
        parse_date(text)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("yesterday 10", "2031-02-23T10:00+01:00"),
        ("yesterday noon", "2031-02-23T12:00+01:00"),
        ("yesterday 12am", "2031-02-23T00:00+01:00"),
        ("monday 22:00", "2031-02-24T22:00+01:00"),
        ("last monday", "2031-02-17T00:00+01:00"),
        ("tuesday 22:00", "2031-02-18T22:00+01:00"),
        ("Dec 31 23:00", "2030-12-31T23:00+01:00"),
        ("29 Feb", "2028-02-29T00:00+01:00"),
        ("2031-10-26 02:30 CEST", "2031-10-26T02:30+02:00"),
        ("2031-10-26 02:30 CET", "2031-10-26T02:30+01:00"),
    ],
)
def test_what_is_left_unsaid_is_taken_from_the_past(text, meant):
    assert parse_date(text, date(2031, 2, 24)) == datetime.fromisoformat(meant).timestamp()


def test_todays_weekday_with_a_time_still_to_come_is_last_weeks():
    assert parse_date(f"{date.today():%A} 23:59:59.999") < time.time()


def test_a_bare_time_is_taken_in_the_one_way_that_fits():
    assert resolve_start("0:30", (MOMENT, MOMENT + 600)) == MOMENT + 30
    assert resolve_start("14:15", (MOMENT, MOMENT + 600)) == MOMENT + 300
    assert resolve_start("90s", (MOMENT, MOMENT + 600)) == MOMENT + 90
    with pytest.raises(StreamerError, match="time from the start: write 855s or '2031-02-23 14:15"):
        resolve_start("14:15", (MOMENT, MOMENT + 3600))
    with pytest.raises(StreamerError, match="several days"):
        resolve_start("3pm", (MOMENT, MOMENT + 200_000))
    with pytest.raises(StreamerError, match="not within"):
        resolve_start("23:00", (MOMENT, MOMENT + 600))
