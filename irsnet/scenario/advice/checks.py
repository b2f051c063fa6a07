"""What a user should know about a valid scenario before trusting its numbers."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.streams import Streams
from irsnet.common.units import to_db
from irsnet.mobility.track import Track, clip
from irsnet.protocol.medium.decoding import Decoding
from irsnet.radio.channel.site import Site
from irsnet.radio.theory.near_field import near_field_loss_db
from irsnet.scenario.advice.contention_checks import contention_warnings
from irsnet.scenario.advice.frame_checks import FrameAdvice
from irsnet.scenario.advice.path_snrs import Visits, busiest_ap_share, needed_snr, visits
from irsnet.scenario.advice.radio_checks import radio_notes, radio_warnings
from irsnet.scenario.advice.recovery import recovery_warnings
from irsnet.scenario.advice.sweep_length import whole_sweep
from irsnet.scenario.advice.warmup import warmup_warnings
from irsnet.scenario.build import contention, timing, used_code
from irsnet.scenario.build.paths import sampled_positions_m, user_tracks
from irsnet.scenario.build.shared_clock import on_one_clock
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import BUILT_IN, is_built_in, is_managed, is_own_manager
from irsnet.scenario.schema.model import Scenario, origin
from irsnet.scenario.schema.traffic import Recorded

_LEAST_SAMPLES, _SAMPLES_A_USER = 1000, 8  # of the paths
_NEAR_FIELD_SAMPLES = 2000
_FAST_MPS = 70.0
_NOTABLE_LOSS_DB = 0.1


@dataclass(frozen=True)
class _Crowd:
    """One group's users in the first replication."""

    name: str
    tracks: dict[str, Track]
    present: list[str]  # those who are, at some time of the run
    mean_present: float
    paths: Visits | None  # sampled with nothing in the way; None if all stay in the warm-up

    @property
    def snrs(self) -> Floats:
        """At the samples, on an aligned beam of the best route."""
        return np.empty(0) if self.paths is None else np.asarray(self.paths.snrs.max(axis=0))

    def users_where(self, chosen: Iterable[bool]) -> list[str]:
        """The users of those samples."""
        when = [] if self.paths is None else self.paths.when
        return list(dict.fromkeys(moment.user for moment in compress(when, chosen)))


class Advice:
    def __init__(self, scenario: Scenario, custom: Custom = NOTHING_CUSTOM) -> None:
        self._scenario = on_one_clock(scenario)
        self._custom = custom
        self._own = custom.scheme is not None or scenario.training.scheme not in BUILT_IN
        self._site = build_site(scenario)
        self._air, self._mac = (
            timing.air_settings(scenario, self._site.routes),
            timing.mac_settings(scenario),
        )
        self._switch_ns = max(route.switch_ns for route in self._air.routes)
        self.frame = None if scenario.nr is None else FrameAdvice(scenario, self._site)
        tracks = user_tracks(scenario, Streams(scenario.seed), custom)
        self._crowds = _crowds(scenario, self._site, tracks)
        deadlines_ms = [g.traffic.deadline_ms for g in scenario.users.values() if g.traffic]
        self._tightest_us = 1e3 * min(filter(None, deadlines_ms), default=math.inf)
        self.users = sum(len(crowd.present) for crowd in self._crowds)
        present = round(sum(crowd.mean_present for crowd in self._crowds))
        self._sweep = sweep = whole_sweep(self._scenario, self._site, custom, present)
        self.sweep_symbols, self.sweep_us = sweep.symbols, sweep.length_ns / 1e3
        self._sweep_air_us = sweep.air_ns / 1e3
        sampled = [crowd.paths for crowd in self._crowds if crowd.paths]
        self._on_one_ap = busiest_ap_share(self._site, sampled)
        self._loads = {crowd.name: self._load(crowd) * self._on_one_ap for crowd in self._crowds}
        self.load = sum(self._loads.values())
        self._slots = slots = contention.settings(scenario, self._site)
        if slots is not None:
            self.load += slots.slots * slots.symbols * self._air.symbol_ns / slots.period_ns

    def warnings(self) -> list[str]:
        """Things that are probably not what the user meant."""
        found = [*self._timing(), *self._crowded_beams()]
        if self.frame is not None:
            found += self.frame.warnings(self._loads)
        found += warmup_warnings(self._scenario, self._sweep.length_ns)
        for key in used_code.ignored(
            self._scenario, origin(self._scenario).overrides, self._custom
        ):
            why = "your own code takes its place"
            if is_built_in(scheme := self._scenario.training.scheme) and is_managed(scheme):
                why = f"'{scheme}' decides that by itself"
            found.append(f"{key} does nothing, as {why}.")
        training = self._scenario.training
        if training.phase_coherence_ms is not None and not training.coherent:
            found.append("training.phase_coherence_ms does nothing without training.coherent.")
        tracks = {user: track for crowd in self._crowds for user, track in crowd.tracks.items()}
        found += radio_warnings(self._scenario, self._site, tracks)
        rates_pps = {crowd.name: self._rate_pps(crowd) for crowd in self._crowds}
        rates_pps = {name: self._on_one_ap * rate_pps for name, rate_pps in rates_pps.items()}
        found += contention_warnings(self._scenario, self._site, self._slots, rates_pps)
        found += recovery_warnings(self._scenario, self._site, tracks, self._custom)
        for crowd in self._crowds:
            found += (f"users.{crowd.name}: {text}" for text in self._placement(crowd))
        return found

    def notes(self) -> list[str]:
        """Limits of the model that bear on this scenario."""
        scenario, site, found = self._scenario, self._site, []
        tightest_us = self._tightest_us
        whole = (
            scenario.training.burst_symbols is None and scenario.training.scheme != "hierarchical"
        )
        if whole and self.sweep_us > tightest_us:
            found.append(
                f"A sweep holds the air for {self.sweep_us:.0f} µs, longer than the deadline of "
                f"{tightest_us:g} µs. training.burst_symbols lets data pass."
            )
        timed = {g.traffic.deadline_ms is not None for g in scenario.users.values() if g.traffic}
        if len(timed) > 1:
            found.append(
                "Packets without a deadline count in the total miss ratio, and thin it out. Read "
                "each user's own."
            )
        again, keys = scenario.retraining, ["[tracking]"] * (scenario.tracking is not None)
        keys += [
            f"retraining.{k}" for k in ("period_ms", "coherence_fraction") if getattr(again, k)
        ]
        if keys and is_own_manager(scenario.training.scheme):
            found.append(f"Your manager decides when to train, whatever {' or '.join(keys)} says.")
        if self.frame is not None:
            found += self.frame.notes()
        found += radio_notes(scenario, site)
        if (near := self._near_field()) is not None:
            found.append(near)
        rician = site.fading == "path" and site.factory is None
        if site.irs and rician and site.rician_ap_irs_db != math.inf:
            found.append(
                "The AP-IRS hop fades once a replication, so one run sees one draw of it. Use "
                "several replications, or channel.rician_ap_irs_db = inf."
            )
        on_grid = (
            scenario.training.decoder != "pattern" and scenario.training.scheme != "compressive"
        )
        swept = (
            "ap" in site.trained and len(site.routes) == 1 and scenario.training.scheme != "oracle"
        )
        if swept and on_grid and not self._own and scenario.ap.facing_deg is None:
            found.append(
                "The AP faces the surface squarely, which is between two of its beams and costs "
                "3.9 dB. ap.facing_deg turns it."
            )
        below_db = scenario.radio.thermal_dbm() - scenario.radio.noise_power_dbm()
        if below_db > 0:
            found.append(
                f"The noise is {below_db:.0f} dB below thermal noise in this bandwidth. "
                "radio.noise_figure_db gives a real receiver's."
            )
        return found

    def snr_db(self) -> tuple[float, float] | None:
        """The lowest and highest SNR on an aligned beam, without fading or blockage."""
        snr = np.concatenate([[], *(crowd.snrs for crowd in self._crowds)])
        snr = snr[snr > 0]
        return (to_db(snr.min()), to_db(snr.max())) if len(snr) else None

    def _rate_pps(self, crowd: _Crowd) -> float:
        """The packets that a whole group offers; 0 where that is not known ahead."""
        traffic = self._scenario.users[crowd.name].traffic
        if traffic is None or crowd.name in self._custom.traffic:
            return 0.0
        rate_pps = traffic.mean_rate_pps()
        if isinstance(traffic, Recorded):
            end_s = self._scenario.duration_s
            counts = [
                np.count_nonzero(times_s < end_s) for times_s, _ in traffic.arrivals().values()
            ]
            rate_pps = float(sum(counts) / max(1, len(counts))) / end_s
        return crowd.mean_present * rate_pps

    def _feedback_load(self) -> float:
        """The share of the feedback link that one message for each packet takes."""
        feedback, rate_pps = self._scenario.feedback, 0.0
        for crowd in self._crowds:
            traffic = self._scenario.users[crowd.name].traffic
            if traffic and (traffic.direction == "downlink" or traffic.access == "request"):
                rate_pps += self._rate_pps(crowd)
        return rate_pps * feedback.message_bits / (1e6 * (feedback.rate_mbps or math.inf))

    def _load(self, crowd: _Crowd) -> float:
        """The share of the air that a group's first transmissions need."""
        rate_pps = self._rate_pps(crowd)
        if not rate_pps or crowd.name in contention.contenders(self._scenario):
            return 0.0
        mac = self._mac
        symbols = mac.symbols
        group = self._scenario.users[crowd.name]
        if mac.target_bler is not None and group.traffic is not None and len(crowd.snrs):
            ratio = timing.power_ratio(self._scenario, group)
            snr = float(np.median(crowd.snrs)) * ratio / mac.margin
            needed = partial(
                Decoding(mac).needed_snr, mac.target_bler, bits=8 * group.traffic.bytes
            )
            symbols = 1 + bisect_left(
                range(1, mac.max_symbols), True, key=lambda n: needed(n) <= snr
            )
        changes = 1 - 1 / max(1, sum(other.mean_present for other in self._crowds))
        each_ns = symbols * self._air.symbol_ns + changes * self._switch_ns
        if self._air.slot_ns:
            each_ns += -each_ns % self._air.slot_ns
        return rate_pps * each_ns / 1e9

    def _timing(self) -> Iterator[str]:
        scenario, training = self._scenario, self._scenario.training
        period_ms, share = scenario.retraining.period_ms, 0.0
        sweeps = training.scheme != "oracle" and not is_managed(training.scheme)
        if training.options and is_built_in(training.scheme) and training.scheme != "oracle":
            yield f"training.options has no effect on '{training.scheme}', which is built in."
        flows = [group.traffic for group in scenario.users.values() if group.traffic]
        grants = any(flow.has_grants() for flow in flows)
        if grants and len(self._site.routes) > 1 and sweeps and not scenario.retraining.failures:
            yield (
                "The AP takes a configured grant in a deep shadow for an empty one, and hands "
                "nobody over. With retraining.failures, the user tells it."
            )
        if period_ms is None and len(self._site.routes) > 1 and sweeps:
            yield (
                "With no retraining.period_ms, a route that comes into a user's sight is found "
                "only once all its others have failed. Set a period."
            )
        if period_ms is not None and not is_managed(training.scheme):
            cycle_us = max(1e3 * period_ms, self.sweep_us + 1e3 * scenario.retraining.min_gap_ms)
            present = sum(crowd.mean_present for crowd in self._crowds)
            reports_us = present * self._air.report_ns / 1e3 * bool(self.sweep_symbols)
            share = (self._sweep_air_us + reports_us) / cycle_us
            if self._sweep_air_us < cycle_us <= self._sweep_air_us + reports_us:
                yield (
                    f"A sweep's reports take {reports_us / 1e3:.3g} ms, which leaves no air for "
                    "data. Lower feedback.symbols, or raise retraining.period_ms."
                )
            if self.sweep_us >= 1e3 * period_ms:
                yield (
                    f"A sweep takes {self.sweep_us / 1e3:.3g} ms, longer than its period of "
                    f"{period_ms:g} ms, so sweeps run back to back. Raise retraining.period_ms."
                )
        queued = sum(self._loads.values())  # shared slots fit by themselves
        if queued and self.load + share >= 1 and (share < 1 or self.load >= 1):
            yield (
                f"The load is more than the air can carry: traffic needs {self.load:.0%} and "
                f"training {share:.0%}, so queues will overflow. Lower the rate or packet size."
            )
        if (answers := self._feedback_load()) >= 1:
            yield (
                f"Acknowledgements and uplink requests need {answers:.0%} of the feedback link, so "
                "beam reports will wait longer and longer. Raise feedback.rate_mbps."
            )
        step_ns = self._air.frame.pilot_step_ns(self._switch_ns)
        packet_ns = max(1, self._mac.symbols) * self._air.symbol_ns + self._switch_ns
        if self._air.burst_symbols and training.burst_gap_symbols * step_ns < packet_ns:
            yield "No packet fits between bursts of training. Raise training.burst_gap_symbols."
        control = scenario.control
        lead_us = all(route.has_surface for route in self._site.routes) * (
            control.latency_us + control.jitter_us + control.margin_us
        )
        if scenario.nr is None and lead_us >= self._tightest_us:
            yield (
                f"A command takes {lead_us:g} µs, so no packet that needs the surface to turn can "
                f"meet a deadline of {self._tightest_us:g} µs. Lower control.latency_us."
            )
        if training.pilot_samples > self._mac.samples_per_symbol + 1:
            yield (
                f"training.pilot_samples is more than the {self._mac.samples_per_symbol:.0f} "
                "samples in a symbol, which flatters training."
            )

    def _crowded_beams(self) -> Iterator[str]:
        """Only for the other axes: on the horizontal one, this is the paper's own trade-off."""
        training = self._scenario.training
        if training.scheme not in ("multi_beam", "random_hash") or training.decoder == "pattern":
            return
        for name in self._site.trained:
            count = getattr(training, f"{name}_subarrays", None) or training.subarrays
            elements = self._site.axes[name].elements
            if name != "horizontal" and count > 1 and elements < 4 * count**2:
                yield (
                    f"The beams of {count} sub-arrays overlap on {elements} elements, so the "
                    f"{name} sweep will mostly fail. Lower training.{name}_subarrays, or use the "
                    "pattern decoder."
                )

    def _placement(self, crowd: _Crowd) -> Iterator[str]:
        total, end_s = len(crowd.tracks), self._scenario.duration_s
        if not total and self._scenario.users[crowd.name].count != 0:
            yield f"All users are absent for the whole run, 0 to {end_s:g} s. Check start_s."
        present = set(crowd.present)
        if absent := [user for user in crowd.tracks if user not in present]:
            mend = " Check time_unit_s, start_s and join_s." if len(absent) == total else ""
            yield f"{_who(absent, total)} absent for the whole run, 0 to {end_s:g} s.{mend}"
        recorded = isinstance(self._scenario.users[crowd.name].traffic, Recorded)
        replaced = crowd.name in self._custom.traffic
        if recorded and present and not (replaced or self._rate_pps(crowd)):
            yield f"No packet of the traffic file arrives before {end_s:g} s. Check time_unit_s."
        snrs = crowd.snrs
        behind = crowd.users_where(snrs == 0)
        if behind and self._site.traced:
            yield f"{_who(behind, total)} at times reached by no ray in front of the arrays."
        elif behind:
            routes = self._site.routes
            panel = " and the ".join({"surface" if r.has_surface else "AP": 0 for r in routes})
            yield (
                f"{_who(behind, total)} at times behind the {panel}, "
                "which serves nothing there. Check positions, offset_m, facing_deg and tilt_deg."
            )
        group = self._scenario.users[crowd.name]
        needed = needed_snr(self._scenario, group)
        if far := crowd.users_where((snrs > 0) & (snrs < needed)):
            needed *= timing.power_ratio(self._scenario, group)
            yield (
                f"{_who(far, total)} at times out of range: a beam aimed along one route gives "
                f"less than the {to_db(needed):.1f} dB that a packet needs. Check units, power and "
                "packet length. Only codewords that add several rays in phase could give more."
            )
        speeds_mps = {user: crowd.tracks[user].top_speed_mps(0, end_s) for user in crowd.present}
        if fast := [user for user, speed_mps in speeds_mps.items() if speed_mps > _FAST_MPS]:
            yield (
                f"{_who(fast, total)} implausibly fast, up to {max(speeds_mps.values()):.0f} m/s. "
                "Check time_unit_s and length_unit_m."
            )

    def _near_field(self) -> str | None:
        site = self._site
        if site.routes[0].spherical or not self.users:
            return None
        if site.traced:
            positions_m = np.hstack(
                [np.empty((3, 0)), *(c.paths.positions_m for c in self._crowds if c.paths)]
            )
        else:
            positions_m = sampled_positions_m(self._scenario, 1 + _NEAR_FIELD_SAMPLES // self.users)
        losses_db = near_field_loss_db(site.routes[0], positions_m)
        if losses_db.max(initial=0) < _NOTABLE_LOSS_DB:
            return None
        width_m = site.panel.columns * site.panel.spacing_wavelengths * site.wavelength_m
        reach_m = 2 * width_m**2 / site.wavelength_m
        who, loss = "Some users", f"up to {losses_db.max():.1f} dB"
        if (median_db := np.median(losses_db)) >= _NOTABLE_LOSS_DB:
            who, loss = "Users", f"about {median_db:.1f} dB (median; {loss})"
        return (
            f"{who} stand in the near field, which reaches {reach_m:.0f} m. The planar model hides "
            f"a loss of {loss}. Try channel.wavefront = 'spherical'."
        )


def _crowds(scenario: Scenario, site: Site, tracks: dict[str, Track]) -> list[_Crowd]:
    clear = replace(site, walls=(), racks=(), scatterers=())
    wanted = max(_LEAST_SAMPLES, _SAMPLES_A_USER * len(tracks))
    sampled = {paths.name: paths for paths in visits(scenario, clear, tracks, wanted=wanted)}
    groups: dict[str, dict[str, Track]] = {name: {} for name in scenario.users}
    for user, track in tracks.items():
        groups[user.partition("/")[0]][user] = track
    crowds = []
    for name, members in groups.items():
        stays_s = {
            user: sum(b - a for a, b in clip(track.presence, 0, scenario.duration_s))
            for user, track in members.items()
        }
        present = [user for user, stay_s in stays_s.items() if stay_s]
        mean_present = sum(stays_s.values()) / scenario.duration_s
        crowds.append(_Crowd(name, members, present, mean_present, sampled.get(name)))
    return crowds


def _who(users: list[str], total: int) -> str:
    if len(users) == 1:
        return f"{users[0]} is"
    return f"{len(users)} of {total} users, such as {users[0]}, are"
