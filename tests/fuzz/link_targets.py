"""The link's messages, by themselves and as the lies of a peer in a running stream."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

from aioquic.buffer import Buffer, BufferReadError, encode_uint_var
from fuzz.codec_targets import AGREED, mutate_packet, streams, unchecked
from fuzz.mutation import mutate, mutate_text, wild
from scenes import passing_frames
from simulation import Simulation

from codec.open_decoder import OpenDecoder
from streamer.bench.channel import NetworkPath
from streamer.errors import StreamerError
from streamer.link.delivery.lanes import LaneReader, LaneWriter
from streamer.link.video.playout import Playout
from streamer.link.wire.bundle import Bundle, Delivery, Timing, pack_bundle, parse_bundle
from streamer.link.wire.control import ControlReader, End, Hello, Welcome, pack_control
from streamer.link.wire.datagrams import Forward, ProtocolError, Report, ReturnChunk, parse_datagram
from streamer.link.wire.records import (
    BackfillDone,
    Catalogue,
    DemandUpdate,
    FetchEnd,
    FetchRequest,
    Health,
    HealthAck,
    KeptFrame,
    Message,
    MessageAck,
    RateReport,
    RateRequest,
    Reel,
    pack_record,
    parse_record,
)
from streamer.services.health.register import parse_register
from streamer.services.messages.channel import MessageChannel, MessageQueue

MESSAGES = [
    Hello("yard", b"t" * 16, b"s" * 8, b"b" * 16, (b"c" * 16,), 500, True, 1, ("keeps",)),
    Welcome(b"s" * 8, link=1, time=1_800_000_000),
    Hello("yard", b"t" * 16, b"s" * 8, is_standby=True),
    End(),
]
SIGNALLING = [
    Catalogue((Reel("ab" * 8, 0, 9.5, 1.9e9),), True, "cd", (Reel("ab" * 8, 0, 2, 1.9e9),), True),
    FetchRequest(1, "ab" * 8, [(1, 2), (3, 4)], 100),
    KeptFrame(1, 0, b"packet"),
    FetchEnd(1, 4, [(1, 2)], [(2, 3)], "no card", [(3, 4)]),
    BackfillDone(),
    DemandUpdate(True),
    RateRequest(3e5, 40, 2.5),
    RateReport(RateRequest(3e5, None, 25), RateRequest(None, 40, 2.5)),
    Health(1, {"source": "it is silent", "card": "it is full"}),
    HealthAck(1),
    Message(1, b'{"a":[1,"b"]}'),
    MessageAck(1, True),
]
SIDES = [b"\x40one reel\x29\1\1\0\0\1", b"", b"\x1a[1]"]
MOST_STEPS = 20_000  # Of a simulation. More, and an end is spinning.


class Nowhere:
    def write(self, frame, packet, decoder):
        pass


def control_messages(random):
    lines = [
        mutate_text(random, json.loads(pack_control(message)), lambda v: json.dumps(v).encode())
        for message in random.choices(MESSAGES, k=2)
    ]
    data, reader = b"\n".join(lines) + b"\n", ControlReader()
    cut = random.randrange(len(data))
    try:
        messages = reader.feed(data[:cut]) + reader.feed(data[cut:])
    except ProtocolError:
        return False
    for message in messages:
        assert ControlReader().feed(pack_control(message)) == [message]
    return True


def lane_records(random):
    """A lane's pieces, out of order, with a record of which the line or the bytes are damaged."""
    line, _, data = pack_record(random.choice(SIGNALLING)).partition(b"\n")
    if line.startswith(b"{"):
        line = mutate_text(random, json.loads(line), lambda v: json.dumps(v).encode())
    outlane, inlane = LaneWriter(), LaneReader()
    outlane.put(random.choice((bytes, bytes, partial(mutate, random)))(line + b"\n" + data))
    pieces = [outlane.cut(9) for _ in range(-(-outlane.backlog // 9))]
    try:
        for _, number, piece in random.sample(2 * pieces, 2 * len(pieces)):
            piece = mutate(random, piece) if random.random() < 0.01 else piece
            for said in map(parse_record, inlane.receive(number, piece)):
                assert said is None or parse_record(pack_record(said)) == said
                MessageChannel(MessageQueue(), "", "", list).handle_record(said, 0)
    except ProtocolError:
        return False
    return True


def registers(random):
    camera = {
        "heard_at": 1.9e9,
        "is_online": True,
        "faults": {"card": "full"},
        "rate": [5e4, None, 2],
    }
    data = mutate_text(random, {"cameras": {"yard": camera}}, lambda v: json.dumps(v).encode())
    try:
        cameras = parse_register(data)
    except ValueError:
        return False
    for remembered in cameras.values():
        remembered.rate.check()
    return True


def mutate_fields(random, data):
    """Change one of the variable-length integers that a message begins with."""
    buffer, start = Buffer(data=data), 0
    with suppress(BufferReadError):
        for _ in range(random.randint(1, 12)):
            start, value = buffer.tell(), buffer.pull_uint_var()
        return data[:start] + encode_uint_var(wild(random, value)) + data[buffer.tell() :]
    return mutate(random, data)


def bundles(random):
    stream = random.choice(streams())
    packets = [mutate_packet(random, each) if random.random() < 0.1 else each for each in stream]
    data = pack_bundle(Bundle(packets, random.choice((None, Timing(5, 0.01))), True, SIDES))
    try:
        bundle = parse_bundle(random.choice((mutate, mutate_fields))(random, data), 5.1)
    except ProtocolError:
        return False
    with unchecked():
        return Playout(OpenDecoder(), Nowhere(), [AGREED]).play(Delivery(bundle, 5.1))


@dataclass
class Lying(Simulation):
    """A share of the datagrams that go one way is changed, and a few are sent as well as truth."""

    random: object = None
    lies_forward: bool = True
    share: float = 0.1

    def write(self, frame, packet, decoder):
        pass

    def play(self, frames, seconds):
        for frame in frames:
            self.at(frame.timestamp, self._offer, frame)
        for _ in range(MOST_STEPS):
            self.step()
            if self.now > seconds:
                return
        raise AssertionError("time stands still")

    def _arrive(self, connection, receive, datagram):
        is_forward = receive == self._to_receiver
        if is_forward == self.lies_forward and self.random.random() < self.share:
            if self.random.random() < 0.3:
                receive(parse_datagram(datagram))
            for _ in range(self.random.choice((1, 1, 3))):
                damage = self.random.choice((mutate, mutate_fields, mutate_fields))
                datagram = damage(self.random, datagram)
        try:
            message = parse_datagram(datagram)
        except ProtocolError:
            return  # A real end hangs up. This one stays, to hear the next lie.
        if isinstance(message, Forward if is_forward else Report | ReturnChunk):
            receive(message)


@cache
def frames():
    return list(passing_frames(64, 48, 40))


def converse(random, lies_forward):
    path = NetworkPath(loss=random.choice((0, 0.1)), delay=random.choice((0.005, 0.08)))
    share = random.choice((0.05, 0.3, 1))
    simulation = Lying(
        path,
        200e3,
        90,
        random.getrandbits(32),
        random=random,
        lies_forward=lies_forward,
        share=share,
        latency=random.choice((0, 0, 0.3)),
        level=random.choice((0, 1, 1)),
    )
    try:
        simulation.play(frames(), seconds=3)
    except (ProtocolError, StreamerError):
        return False
    simulation.outbound.meter.read(True, simulation.now)
    return True


def fragments(random):
    return converse(random, lies_forward=True)


def reports(random):
    return converse(random, lies_forward=False)
