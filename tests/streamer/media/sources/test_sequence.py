import pytest
from PIL import Image

from streamer.errors import StreamerError
from streamer.media.sources.source import open_source


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "двор [1]: 100%"
    folder.mkdir()
    for number in (98, 99, 100, 102):
        Image.new("RGB", (number, 8)).save(folder / f"a{number}.png")
    (folder / "._a98.png").write_bytes(b"not a picture")
    (folder / "notes.txt").touch()
    return folder


@pytest.mark.parametrize("pattern", ["", "*.png", "a%d.png", "a%03d.png"])
def test_pictures_come_in_the_order_of_their_numbers(folder, pattern, caplog):
    with open_source(str(folder / pattern), options={"framerate": "2"}) as source:
        seen = [(frame.width, frame.timestamp) for frame in source]
    assert seen == [(98, 0), (99, 0.5), (100, 1), (102, 1.5)]
    assert not caplog.messages


def test_formats_may_be_mixed_and_a_bad_picture_is_named(folder, caplog):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (8, 103)).save(folder / "A103.JPG", exif=exif)
    (folder / "a101.png").touch()
    with open_source(str(folder)) as source:
        assert [frame.width for frame in source] == [98, 99, 100, 102, 103]
    (warning,) = caplog.messages
    assert "a101.png" in warning


def test_faults_are_named(folder):
    with pytest.raises(StreamerError, match="holds no pictures"):
        open_source(str(folder.parent))
    with pytest.raises(StreamerError, match="No such file"):
        open_source(str(folder / "b*.png"))
    with pytest.raises(StreamerError, match="'0' is not a frame rate"):
        open_source(str(folder), options={"framerate": "0"})
