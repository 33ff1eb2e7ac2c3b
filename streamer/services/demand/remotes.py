"""The receiver's side: it tells each camera whether it is wanted, and at what rate."""

from collections.abc import Callable
from functools import partial

from streamer.errors import StreamerError
from streamer.link.delivery.service import Service
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.records import DemandUpdate, LaneRecord, RateReport, RateRequest
from streamer.services.demand.interest import Demand
from streamer.services.roster import Roster


class RemoteControl(Service):
    """Of one camera. Any thread may set `rate`."""

    def __init__(self, is_wanted: Callable[[], bool]) -> None:
        self.peer: Peer | None = None
        self.is_connected = False
        self.rate = self._sent_rate = RateRequest()
        self.report: RateReport | None = None
        self._is_wanted, self._was_wanted = is_wanted, False

    def start_session(self, peer: Peer, now: float) -> None:
        self.peer, self.is_connected, self.report = peer, True, None
        self._sent_rate, self._was_wanted = RateRequest(), False

    def handle_record(self, record: LaneRecord, now: float) -> None:
        if isinstance(record, RateReport):
            self.report = record

    def end_session(self, now: float) -> None:
        self.is_connected = False

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> list[LaneRecord]:
        records: list[LaneRecord] = []
        if self.peer is None or not self.peer.can(Capability.LANES):
            return records
        if (rate := self.rate) != self._sent_rate:
            records.append(rate)
            self._sent_rate = rate
        if self.peer.can(Capability.SLEEPS) and self._is_wanted() != self._was_wanted:
            self._was_wanted = not self._was_wanted
            records.append(DemandUpdate(self._was_wanted))
        return records


class RemoteControls:
    """Any thread may call any method. `wake` is to wake a camera's session."""

    def __init__(self, demand: Demand, wake: Callable[[str], None]) -> None:
        self._wake = wake
        self.roster = Roster(
            lambda name: RemoteControl(partial(demand.wants, name)),
            may_forget=lambda control: not control.is_connected,
        )

    def rate(self, name: str) -> RateRequest:
        return control.rate if (control := self.roster.get(name)) else RateRequest()

    def report(self, name: str) -> RateReport | None:
        """The camera's last. An older sender makes none."""
        return control.report if (control := self.roster.get(name)) else None

    def request_rate(self, name: str, rate: RateRequest) -> None:
        """Raises ValueError for a figure out of range. It holds while the receiver runs."""
        rate.check()
        control = self.roster.known(name)
        if control.peer and not control.peer.can(Capability.LANES):
            raise StreamerError(
                f"{name!r} runs an older streamer, and must be upgraded to have its rate changed"
            )
        control.rate = RateRequest(*(None if each is None else float(each) for each in rate))
        self._wake(name)
