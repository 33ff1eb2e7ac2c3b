"""The cameras' figures as Prometheus reads them. The names are permanent."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer.link.video.statistics import Statistics
from streamer.link.wire.limits import Limit
from streamer.link.wire.records import Component
from streamer.viewer.feed import Feed, Shot

_Reading = Callable[[Statistics], float | None]


class CameraMetrics(Collector):
    def __init__(
        self, statistics: Callable[[], Sequence[Statistics]], feeds: Mapping[str, Feed]
    ) -> None:
        self._statistics, self._feeds = statistics, feeds
        self._most_lost: dict[str, int] = {}

    def collect(self) -> Iterator[Metric]:
        cameras = self._statistics()
        # A late datagram lowers the link's count, which Prometheus would take for a restart.
        lost = {c.name: max(c.lost_datagrams, self._most_lost.get(c.name, 0)) for c in cameras}
        self._most_lost = lost
        arrival = self._of_feed(lambda _, shot: round(shot.unix_time, 3))
        share = self._of_feed(lambda _, shot: shot.motion_share)
        moving = self._of_feed(lambda feed, _: feed.moving_frames)
        moved_at = self._of_feed(lambda feed, _: feed.moved_at)
        counter, gauge = CounterMetricFamily, GaugeMetricFamily
        families: list[tuple[type[CounterMetricFamily | GaugeMetricFamily], str, str, _Reading]] = [
            (gauge, "connected", "1 while the camera is heard.", lambda c: c.connected),
            (gauge, "needs_attention", "1 if it is offline or has a fault.", _needs_attention),
            (gauge, "last_frame_timestamp_seconds", "When the last frame arrived.", arrival),
            (gauge, "latency_median_seconds", "Median latency of the last two seconds.", _latency),
            (counter, "frames", "Frames decoded.", lambda c: c.frames),
            (counter, "wire_bytes", "Bytes from the camera, on the wire.", lambda c: c.wire_bytes),
            (counter, "return_bytes", "Bytes sent back to the camera.", lambda c: c.return_bytes),
            (counter, "datagrams", "Datagrams that the camera sent.", lambda c: c.datagrams),
            (counter, "lost_datagrams", "Datagrams that did not arrive.", lambda c: lost[c.name]),
            (gauge, "motion_ratio", "The share of the last frame that moves.", share),
            (counter, "motion_frames", "Frames in which something moved.", moving),
            (gauge, "last_motion_timestamp_seconds", "When the last of those arrived.", moved_at),
            (gauge, "plan_bytes", "The size of the camera's data plan.", lambda c: c.plan_bytes),
            (gauge, "plan_allowance_bytes", "For this period.", lambda c: c.plan_allowance_bytes),
            (gauge, "plan_used_bytes", "Used in this period.", lambda c: c.plan_used_bytes),
            (gauge, "plan_forecast_bytes", "Likely by its end.", lambda c: c.plan_forecast_bytes),
        ]
        for kind, name, meaning, read in families:
            family = kind(f"streamer_{name}", meaning, labels=["camera"])
            for camera in cameras:
                if (value := read(camera)) is not None:
                    family.add_metric([camera.name], value)
            yield family
        limits = gauge(
            "streamer_limit", "1 for what limits the picture.", labels=["camera", "limit"]
        )
        for camera in cameras:
            for name in (limit.name.lower() for limit in Limit if camera.limit is not None):
                limits.add_metric([camera.name, name], name == camera.limit)
        yield limits
        faults = gauge("streamer_fault", "1 for what is at fault.", labels=["camera", "component"])
        for camera in cameras:
            for component in Component:
                faults.add_metric([camera.name, component.value], component in camera.faults)
        yield faults

    def _of_feed(self, read: Callable[[Feed, Shot], float | None]) -> _Reading:
        def reading(camera: Statistics) -> float | None:
            feed = self._feeds.get(camera.name)
            return read(feed, feed.shot) if feed and feed.shot else None

        return reading


def _needs_attention(camera: Statistics) -> bool:
    return camera.needs_attention


def _latency(camera: Statistics) -> float | None:
    return None if camera.latency_ms is None else round(camera.latency_ms / 1000, 4)
