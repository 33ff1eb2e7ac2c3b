import pytest
import typer

from codec import encoder
from codec.bitstream import picture
from streamer.cli import options
from streamer.cli.options import parse_bitrate, parse_preset, parse_quality


@pytest.mark.parametrize(
    "text", ["600k", "600K", "0.6M", ".6m", "600kbps", "600 kbit/s", "600Kb/s", " 600000 "]
)
def test_bitrates_as_people_type_them(text):
    assert parse_bitrate(text) == pytest.approx(600_000)


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        *((parse_bitrate, text) for text in ["", "fast", "-600k", "0", "600", "0,6M", "99G"]),
        *((parse_quality, text) for text in ["", "high", "-1", "101", "nan"]),
        (parse_preset, "slowest"),
    ],
)
def test_bad_values_are_quoted_back(parse, text):
    with pytest.raises(typer.BadParameter, match=f"'{text}' is not"):
        parse(text)


@pytest.mark.parametrize("text", ["600kB", "600 KB/s", "1MBps"])
def test_a_rate_in_bytes_is_not_taken_for_bits(text):
    with pytest.raises(typer.BadParameter, match="bytes"):
        parse_bitrate(text)


def test_the_limits_are_the_codecs():
    assert (options.MAX_BITRATE, options.MAX_THREADS) == (encoder.MAX_BITRATE, picture.MAX_THREADS)
