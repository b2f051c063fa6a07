"""What a scenario draws only once a replication, so that one bad draw lasts to its end."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from irsnet.common.streams import Streams
from irsnet.common.units import from_db
from irsnet.mobility.track import START, Track
from irsnet.radio.theory import rice
from irsnet.results.pool import OnceDrawn
from irsnet.scenario.advice import path_snrs
from irsnet.scenario.advice.fade_losses import Gains
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.advice.flaw_spread import can_draw_a_bad_surface
from irsnet.scenario.advice.frame_latency import FrameLatencies
from irsnet.scenario.advice.path_snrs import Tracks
from irsnet.scenario.advice.sweep_length import whole_sweep
from irsnet.scenario.build import timing
from irsnet.scenario.build.paths import blocker_tracks
from irsnet.scenario.build.schemes import RANDOM_SCHEMES
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import is_auto, is_nr
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import Periodic

_STILL_M = 0.5  # who goes less far in a replication stays in one shadow
_FADE_WAVELENGTHS = 0.2  # a fade of 6 dB or more rarely lasts longer
_STOP = 10  # a fade that lasts this many times as long as usual is held by a stop
_SURE_PILOT_DB = 30.0  # noise then leaves a sweep's choice as good as it was
_MOST_COINCIDING = 8  # users whose packets could arrive together by chance


def once_drawn(scenario: Scenario, custom: Custom = NOTHING_CUSTOM) -> list[OnceDrawn]:
    return list(_Draws(scenario, custom).each())


class _Draws:
    def __init__(self, scenario: Scenario, custom: Custom) -> None:
        self._scenario, self._custom, self._site = scenario, custom, build_site(scenario)
        self._tracks = path_snrs.quiet_tracks(scenario, 0, custom)
        self._packets = dict(self._senders())
        self._still = [u for u in self._packets if self._distance_m(self._tracks[u]) < _STILL_M]

    def each(self) -> Iterator[OnceDrawn]:
        """A new feature that draws something once a replication adds it here."""
        site, packets = self._site, self._packets
        rician = site.fading != "none" and site.factory is None
        gains = [Gains.of(site, route) for route in site.routes] if rician else []
        if site.factory is not None:
            yield OnceDrawn("the factory's sight, shadowing and clusters")
        if any(rice.can_halve(gain.first_k_db) for gain in gains):
            yield OnceDrawn("the first hop's fade", remedy="channel.rician_ap_irs_db = inf")
        if can_draw_a_bad_surface(site):
            yield OnceDrawn("a surface's flaws")
        if self._blockers_stand_anywhere():
            yield OnceDrawn("a still blocker's place")
        drawn = partial(path_snrs.quiet_tracks, self._scenario, custom=self._custom)
        for user in _placed_at_random(self._still, self._tracks, drawn):
            yield OnceDrawn("a still user's place", packets[user])
        if any(rice.can_halve(gain.second_k_db) for gain in gains):
            for user, count in packets.items():
                share = self._one_fade(user)
                yield OnceDrawn("a still or slow user's fade", count, share, "channel.doppler_hz")
            yield from self._stops()
        if self._still and self._keeps_a_chance_beam():
            yield OnceDrawn("a still user's beam", max(packets[user] for user in self._still))
        for user, share in self._bad_phases():
            yield OnceDrawn("the phase of periodic traffic", packets[user], share, "offset_ms")

    def _senders(self) -> Iterator[tuple[str, float]]:
        """Each user who has traffic, and its packets in a replication; inf if that is not known."""
        for user, track in self._tracks.items():
            name = user.partition("/")[0]
            traffic, replaced = self._scenario.users[name].traffic, name in self._custom.traffic
            present_s = sum(b - a for a, b in path_snrs.counted_stays(self._scenario, track))
            if present_s and (traffic or replaced):
                rate_pps = traffic.mean_rate_pps() if traffic and not replaced else 0
                yield user, present_s * rate_pps or math.inf

    def _distance_m(self, track: Track) -> float:
        return path_snrs.counted_distance_m(self._scenario, track)

    def _one_fade(self, user: str) -> float:
        """The share of a user's stay that one fade can last."""
        site, track = self._site, self._tracks[user]
        present_s = sum(b - a for a, b in path_snrs.counted_stays(self._scenario, track))
        wavelengths = self._distance_m(track) / site.wavelength_m + site.doppler_hz * present_s
        return _FADE_WAVELENGTHS / max(_FADE_WAVELENGTHS, wavelengths)

    def _stops(self) -> Iterator[OnceDrawn]:
        """A user who stops keeps one fade meanwhile. The floor, if any, says what that costs."""
        shares = {user: self._longest_fade(user) for user in self._packets}
        stopping = [user for user, share in shares.items() if share > _STOP * self._one_fade(user)]
        if stopping:
            floor = fading_floor(self._scenario, self._custom).miss_ratio
            known = "channel.doppler_hz", 1.0 if floor is None else floor
            for user in stopping:
                yield OnceDrawn("a fade during a stop", self._packets[user], shares[user], *known)

    def _longest_fade(self, user: str) -> float:
        """As `_one_fade`, where the user is slowest."""
        site, track = self._site, self._tracks[user]
        stays, longest_s = path_snrs.counted_stays(self._scenario, track), 0.0
        for from_s, until_s in stays:
            times_s = np.unique(np.r_[from_s, track.legs[:, START], until_s].clip(from_s, until_s))
            wavelengths = track.states(times_s)[3] / site.wavelength_m + site.doppler_hz * times_s
            ends_s = np.interp(wavelengths + _FADE_WAVELENGTHS, wavelengths, times_s)
            longest_s = max(longest_s, float((ends_s - times_s).max()))
        return longest_s / sum(b - a for a, b in stays)

    def _blockers_stand_anywhere(self) -> bool:
        def drawn(replication: int) -> Tracks:
            return blocker_tracks(self._scenario, Streams(self._scenario.seed, replication))

        blockers = drawn(0)
        still = [name for name, track in blockers.items() if self._distance_m(track) < _STILL_M]
        return bool(_placed_at_random(still, blockers, drawn))

    def _keeps_a_chance_beam(self) -> bool:
        """By flaws or a random codebook, or by the noise of a sweep that nothing repeats."""
        scenario, training = self._scenario, self._scenario.training
        if training.scheme == "oracle" and self._custom.scheme is None:
            return False
        if self._site.flaws:  # they mislead every sweep and probe alike
            return True
        if scenario.tracking is not None or is_auto(training.scheme) or is_nr(training.scheme):
            return False
        if training.scheme in RANDOM_SCHEMES:
            return True
        if scenario.retraining.period_ms or scenario.retraining.failures:
            return False
        if training.gain_jitter_db:
            return True
        sampled = path_snrs.visits(scenario, self._site, {u: self._tracks[u] for u in self._still})
        weakest = min(paths.snrs.max(axis=0).min() for paths in sampled)
        return bool(weakest * training.pilot_samples < from_db(_SURE_PILOT_DB))

    def _bad_phases(self) -> Iterator[tuple[str, float]]:
        """The share that each user loses if its period falls in with others', or with sweeps."""
        scenario, site = self._scenario, self._site
        air, mac = timing.air_settings(scenario, site.routes), timing.mac_settings(scenario)
        kinds = {user: scenario.users[user.partition("/")[0]].traffic for user in self._packets}
        periodic = {user: kind for user, kind in kinds.items() if isinstance(kind, Periodic)}
        if all(kind.offset_ms is not None for kind in periodic.values()):
            return
        if site.interferes and len(periodic) > 1:  # two cells' packets may overlap every time
            yield from ((user, 1.0) for user in periodic)
            return
        turn_ns = air.command_ns + max(route.switch_ns for route in site.routes)
        packet_ns = max(1, mac.symbols) * air.symbol_ns + turn_ns + air.slot_ns
        bunch_ns = min(len(periodic), _MOST_COINCIDING) * packet_ns
        command_ns = timing.link_settings(scenario, scenario.control).slowest_ns + air.margin_ns
        request_ns = 2 * timing.link_settings(scenario, scenario.feedback).slowest_ns
        sweep_ns = whole_sweep(scenario, site, self._custom, len(self._packets)).air_ns
        if air.burst_symbols:
            sweep_ns = min(sweep_ns, air.burst_symbols * (air.symbol_ns + turn_ns))
        on_frame = None if air.nr is None else FrameLatencies(scenario, site)
        for user, kind in periodic.items():
            if kind.access == "contention":  # its phase sets its wait for a slot, and its rivals
                yield user, 1.0
                continue
            asks = (kind.direction, kind.access) == ("uplink", "request")
            spare_ns = 1e6 * (kind.deadline_ms or math.inf) - command_ns - asks * request_ns
            if on_frame is not None:  # its phase against the frame is drawn once too
                longest_ns = on_frame.of(kind, turns=on_frame.turns).longest_ns
                spare_ns = 1e6 * (kind.deadline_ms or math.inf) - longest_ns
                # A bunch may spill over the other direction's symbols.
                spare_ns -= air.frame.longest_wait_ns(kind.direction == "uplink") * (
                    len(periodic) > 1
                )
            if (spare_ns < 0 and on_frame is not None) or (
                len(periodic) > 1 and bunch_ns > spare_ns
            ):
                yield user, 1.0
            elif sweep_ns and bunch_ns + sweep_ns > spare_ns and scenario.retraining.period_ms:
                yield user, min(1, kind.period_ms / scenario.retraining.period_ms)


def _placed_at_random(still: list[str], first: Tracks, drawn: Callable[[int], Tracks]) -> list[str]:
    """A few who choose among a few places may choose alike twice, so they are drawn more often."""
    if not still:
        return []
    count = max(2, path_snrs.SAME_DRAWS - len(first) // 8)
    differing = path_snrs.random_paths(first, *map(drawn, range(1, count)))
    return [name for name in still if name in differing]
