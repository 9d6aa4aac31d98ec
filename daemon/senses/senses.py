"""Routes each source's channels to their lanes, and says how each source is doing."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from wakeful.daemon.senses.cushion import CushionLane
from wakeful.daemon.senses.feed import LOST_S, STALE_S, Feed
from wakeful.daemon.senses.heart import Heart, HeartView, is_poor
from wakeful.daemon.senses.lanes import EcgLane, IntervalLane, Lane, RateLane
from wakeful.daemon.senses.settings import EngineSettings
from wakeful.daemon.senses.vehicle import HeldChannel, Vehicle, VehicleView
from wakeful.daemon.state import SourceHealth
from wakeful.drivers.events import CUSHION_CHANNELS, VEHICLE_CHANNELS, Channel, Chunk, SourceStatus
from wakeful.models.detectors.base import SlowWork

LANE_TYPES: dict[Channel, type[Lane]] = {
    Channel.ECG: EcgLane,
    Channel.RR: IntervalLane,
    Channel.HEART_RATE: RateLane,
}


@dataclass(frozen=True)
class Sensed:
    """All that the sensors say at one step."""

    heart: HeartView
    vehicle: VehicleView
    cushion: dict[str, float]
    sources: dict[str, SourceHealth]
    lacking: dict[str, str]
    """Why a group of features is absent."""
    expects_heart: bool

    @property
    def features(self) -> dict[str, float]:
        return self.heart.features | self.cushion | self.vehicle.features

    @cached_property
    def learnable(self) -> dict[str, float]:
        """The features that a baseline may take in, each under the name that it is learned by."""
        own = self._own_names()
        heart = {own.get(name, name): value for name, value in self.heart.features.items()}
        return heart | self.cushion | ({} if self.vehicle.off_open_road else self.vehicle.features)

    def baseline_in(self, learned: Mapping[str, float]) -> dict[str, float]:
        """The baseline that fits the heart source in use."""
        return {
            **learned,
            **{name: learned[own] for name, own in self._own_names().items() if own in learned},
        }

    def _own_names(self) -> dict[str, str]:
        lane = self.heart.lane
        return {name: f"{name}@{lane.feed.source}" for name in lane.SOURCE_BOUND} if lane else {}


class Sensor:
    """One source: its feeds, and the lanes that grow from them as their first samples fall due."""

    def __init__(self, name: str, settings: EngineSettings, work: SlowWork) -> None:
        self.name = name
        self.status: SourceStatus | None = None
        self.feeds: dict[Channel, Feed] = {}
        self.lanes: dict[Channel, Lane] = {}
        self.held: dict[Channel, HeldChannel] = {}
        self._settings = settings
        self._work = work

    def put(self, chunk: Chunk) -> None:
        channel = Channel(chunk.channel)
        if channel not in self.feeds:
            self.feeds[channel] = Feed(self.name, channel)
            self.feeds = dict(sorted(self.feeds.items()))
        self.feeds[channel].put(chunk)

    def advance(self, t_s: float) -> None:
        # The cushion's two chunks may arrive either side of a step, so each waits for the other.
        pair = [feed for channel in CUSHION_CHANNELS if (feed := self.feeds.get(channel))]
        paired_s = min([t_s, *(feed.newest_s for feed in pair)])
        for channel, feed in self.feeds.items():
            feed.advance(t_s, paired_s if feed in pair else t_s)
            if channel in self.lanes or channel in self.held or not len(feed.t_s):
                continue
            if channel in VEHICLE_CHANNELS:
                self.held[channel] = HeldChannel(feed, self._settings.window_s)
            elif channel in LANE_TYPES:
                self.lanes[channel] = LANE_TYPES[channel](feed, self._settings)
            elif len(pair) == 2 and feed is pair[0]:
                self.lanes[channel] = CushionLane(feed, pair[1], self._settings, self._work)
        for lane in self.lanes.values():
            lane.advance(t_s)
        for held in self.held.values():
            held.advance(t_s)

    @property
    def known(self) -> bool:
        return self.status is not None or any(feed.heard_s is not None for feed in self.feeds.values())

    def alive_lanes(self, t_s: float) -> list[Lane]:
        """Hands off the wheel leave a lane alive: its window says when too much is missing."""
        off_body = self.status is not None and self.status.state == "no_contact"
        return [
            lane
            for lane in self.lanes.values()
            if lane.refusal is None and (off_body or not lane.feed.silent_for(t_s, LOST_S))
        ]

    def health(self, t_s: float, in_use: Lane | None) -> SourceHealth:
        best = max(self.lanes.values(), key=lambda lane: lane.recent_share, default=None)
        quality = None if best is None else round(best.recent_share, 2)
        used = in_use in self.lanes.values()
        status = self.status or SourceStatus(self.name, t_s, "ok")
        heard = [feed for feed in self.feeds.values() if feed.heard_s is not None]
        fresh = [feed for feed in heard if not feed.silent_for(t_s, STALE_S)]
        if status.state != "ok":
            return SourceHealth(status.state, quality, status.why, status.remedy, used)
        if best and best.refusal:
            return SourceHealth("fault", quality, best.refusal, "check the source's rate and channel")
        if not fresh:
            return SourceHealth("stale" if heard else "waiting", quality, "no samples are arriving", "", used)
        if best and best.feed.blank:
            return SourceHealth("no_contact", quality, "the heart signal is missing", "", used)
        if best and is_poor(best, t_s):
            return SourceHealth("poor", quality, "few good beats", "check the electrodes' contact", used)
        if best is None:
            quality = round(sum(not feed.blank for feed in fresh) / len(heard), 2)
        return SourceHealth("ok" if best or quality else "poor", quality, status.why, status.remedy, used)


class Senses:
    """Every source."""

    def __init__(self, settings: EngineSettings, work: SlowWork) -> None:
        self._settings = settings
        self._work = work
        self._sensors: dict[str, Sensor] = {}
        self._heart = Heart()
        self._vehicle = Vehicle(settings)

    def sensor(self, name: str) -> Sensor:
        if name not in self._sensors:
            self._sensors[name] = Sensor(name, self._settings, self._work)
            # By name, so that the order in which sources first pushed settles no tie.
            self._sensors = dict(sorted(self._sensors.items()))
        return self._sensors[name]

    def advance(self, t_s: float) -> Sensed:
        for sensor in self._sensors.values():
            sensor.advance(t_s)
        sensors = [sensor for sensor in self._sensors.values() if sensor.known]
        alive = [lane for sensor in sensors for lane in sensor.alive_lanes(t_s)]
        heart = self._heart.view(t_s, alive)
        vehicle = self._vehicle.view(t_s, [held for sensor in sensors for held in sensor.held.values()])
        cushion = next((lane for lane in alive if isinstance(lane, CushionLane)), None)
        return Sensed(
            heart,
            vehicle,
            cushion.complexities(t_s) if cushion else {},
            {sensor.name: sensor.health(t_s, heart.lane if heart.features else None) for sensor in sensors},
            _lacking(heart, vehicle, cushion),
            expects_heart=any(sensor.lanes for sensor in sensors),
        )


def _lacking(heart: HeartView, vehicle: VehicleView, cushion: CushionLane | None) -> dict[str, str]:
    lacking = {"cushion": cushion.skipped if cushion else "no cushion source"}
    if heart.why:
        lacking |= dict.fromkeys(("heart", "hrv", "amplitude"), heart.why)
    elif isinstance(heart.lane, RateLane):
        lacking |= dict.fromkeys(("hrv", "amplitude"), "a heart rate alone gives no beats")
    elif not isinstance(heart.lane, EcgLane):
        lacking["amplitude"] = "intervals alone give no R amplitude"
    if vehicle.why:
        lacking["vehicle"] = vehicle.why
    return lacking
