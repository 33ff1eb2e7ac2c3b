"""Which stream of a file is read, and what its container says of it."""

import struct

import av
import numpy as np
import pytest
from footage import greys, plane_of, read_video, write_video
from PIL import Image

from streamer.errors import StreamerError
from streamer.media.sources.base_picture import read_base
from streamer.media.sources.source import open_source
from streamer.media.stills import read_pictures

NOISE = np.random.default_rng(0).integers(0, 256, (32, 48, 3), np.uint8)

shows_crops = pytest.mark.skipif(av.__version__ < "19", reason="PyAV 18 does not report a crop")


def read(path):
    with open_source(str(path)) as source:
        return list(source)


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def write_cropped(path, left, top, width, height, pix_fmt="yuv420p", configure=None):
    """An MP4 of NOISE with a clean aperture, which is placed by its centre."""
    write_video(path, [NOISE] * 2, "libx264", pix_fmt, configure=configure)
    centre = 2 * left + width - 48, 2, 2 * top + height - 32, 2
    clap = box(b"clap", struct.pack(">8i", width, 1, height, 1, *centre))
    data = bytearray(path.read_bytes())
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        start = data.rindex(parent) - 4
        (size,) = struct.unpack_from(">I", data, start)
        struct.pack_into(">I", data, start, size + len(clap))
    path.write_bytes(data[: start + size] + clap + data[start + size :])
    return path


def write_tiled(path):
    """An AVIF whose picture, item 1, is a grid of items 2 and 3."""
    Image.new("RGB", (64, 64)).save(path)
    with av.open(path) as container:
        tile, config = bytes(next(container.demux())), container.streams[0].codec_context.extradata
    items = [(b"grid", struct.pack(">4B2H", 0, 0, 0, 1, 128, 64)), *[(b"av01", tile)] * 2]

    def head(offset):
        places, kinds = [], []
        for number, (kind, data) in enumerate(items, 1):
            places.append(struct.pack(">3H2I", number, 0, 1, offset, len(data)))
            kinds.append(box(b"infe", struct.pack(">B3x2H4sx", 2, number, 0, kind)))
            offset += len(data)
        sizes = [box(b"ispe", struct.pack(">3I", 0, width, 64)) for width in (128, 64)]
        owners = struct.pack(">2IH2BH3BH3B", 0, 3, 1, 1, 1, 2, 2, 2, 3, 3, 2, 2, 3)
        return box(b"ftyp", b"avif\0\0\0\0avifmif1") + box(
            b"meta",
            bytes(4),
            box(b"hdlr", bytes(8), b"pict", bytes(13)),
            box(b"pitm", struct.pack(">IH", 0, 1)),
            box(b"iloc", struct.pack(">I2BH", 0, 0x44, 0, 3), *places),
            box(b"iinf", struct.pack(">IH", 0, 3), *kinds),
            box(b"iref", bytes(4), box(b"dimg", struct.pack(">4H", 1, 2, 2, 3))),
            box(b"iprp", box(b"ipco", *sizes, box(b"av1C", config)), box(b"ipma", owners)),
        )

    path.write_bytes(head(len(head(0)) + 8) + box(b"mdat", *(data for _, data in items)))
    return path


@shows_crops
@pytest.mark.parametrize(("pix_fmt", "left"), [("yuv420p", 4), ("yuv444p", 3)])
@pytest.mark.parametrize("quarter_turns", [0, 1])
def test_the_containers_crop_is_applied_before_any_turn(tmp_path, pix_fmt, left, quarter_turns):
    def turn(stream):
        stream.set_display_rotation(90 * quarter_turns)

    path = write_cropped(tmp_path / "a.mp4", left, 2, 30, 20, pix_fmt, turn)
    for frame, whole in zip(read(path), read_video(path), strict=True):
        window = plane_of(whole)[2:22, left : left + 30]
        assert np.array_equal(frame.y, np.rot90(window, quarter_turns))


@shows_crops
def test_matroskas_crop_is_applied_too(tmp_path):
    path = write_cropped(tmp_path / "a.mp4", 4, 2, 30, 20)
    with av.open(path) as original, av.open(tmp_path / "a.mkv", "w") as copy:
        stream = copy.add_stream_from_template(original.streams.video[0])
        for packet in original.demux():
            if packet.size:
                packet.stream = stream
                copy.mux(packet)
    frame = read(tmp_path / "a.mkv")[0]
    assert (frame.width, frame.height, frame.format.pixel_aspect) == (30, 20, 1)


def test_a_base_is_not_cropped_so_that_all_versions_agree_on_it(tmp_path):
    cropped = write_cropped(tmp_path / "a.mp4", 4, 2, 30, 20)
    whole = write_video(tmp_path / "b.mp4", [NOISE] * 2, "libx264")
    assert read_base(str(cropped)).digest == read_base(whole).digest


def test_a_tiled_picture_is_refused_and_not_given_as_one_tile(tmp_path):
    name = str(write_tiled(tmp_path / "a.avif"))
    for reader in (read, read_base, lambda name: read_pictures(name, 1)):
        with pytest.raises(StreamerError, match=r"a\.avif is made of tiles"):
            reader(name)


@pytest.mark.parametrize("count", [1, 3])
def test_an_avif_gives_its_animation_and_not_its_poster(tmp_path, count):
    first, *rest = map(Image.fromarray, greys(count))
    first.save(tmp_path / "a.avif", save_all=True, append_images=rest, duration=100)
    assert len(read(tmp_path / "a.avif")) == count


def test_tags_need_not_be_utf8(tmp_path):
    def entitle(stream):
        stream.metadata["title"] = stream.container.metadata["title"] = "cafe?"

    path = tmp_path / "a.avi"
    write_video(path, greys(2), configure=entitle)
    assert path.read_bytes().count(b"cafe?") == 2
    path.write_bytes(path.read_bytes().replace(b"cafe?", b"caf\xe9\xff"))
    assert len(read(path)) == 2


def test_streams_that_begin_late_cost_no_frame(tmp_path):
    def add_sounds(video):
        tracks = [video.container.add_stream("mp2", 32_000, layout="mono") for _ in range(6)]
        for track in tracks:
            sound = av.AudioFrame.from_ndarray(np.zeros((1, 4608), np.int16), "s16", "mono")
            sound.sample_rate, sound.pts = 32_000, 0
            video.container.mux(track.encode(sound))

    parts = tmp_path / "a.ts", tmp_path / "b.ts"
    write_video(parts[0], [NOISE] * 100, "mpeg4")
    write_video(parts[1], [NOISE] * 10, "mpeg4", configure=add_sounds)
    (tmp_path / "c.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    with open_source(str(tmp_path / "c.ts"), options={"scan_all_pmts": "0"}) as source:
        assert (len(list(source)), source.has_audio) == (110, False)
