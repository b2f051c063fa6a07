"""What a user should know about a scenario with `[nr]`."""

from collections.abc import Iterator, Mapping

from irsnet.common.units import ns_from_ms
from irsnet.protocol.timing.frame import DOWN, UP
from irsnet.radio.channel.site import Site
from irsnet.radio.theory.nr_slots import DOWNLINK, UPLINK
from irsnet.results.wording import percent
from irsnet.scenario.advice.frame_latency import FrameLatencies, grant_wait_ns
from irsnet.scenario.build import timing
from irsnet.scenario.plugins.registry import BUILT_IN, is_managed, is_nr
from irsnet.scenario.schema.model import Scenario, origin
from irsnet.scenario.schema.traffic import Saturated

_REPLACED = (
    *(("radio", "symbol_us"), ("mac", "slot_symbols")),
    *((link, key) for link in ("control", "feedback") for key in ("latency_us", "jitter_us")),
)
_OF_THE_SCHEME = "csi_period_ms", "beam_delay_ms", "failure_count"


class FrameAdvice:
    def __init__(self, scenario: Scenario, site: Site) -> None:
        assert scenario.nr is not None
        self._scenario, self._nr = scenario, scenario.nr
        self.latencies = FrameLatencies(scenario, site)
        self._frame = self.latencies.frame
        grids = (timing.surface_grid(scenario, route) for route in site.routes)
        self._grids = [grid for grid in grids if grid is not None]
        scheme = scenario.training.scheme
        self._sweeps = scheme != "oracle" and not is_managed(scheme)

    def warnings(self, loads: Mapping[str, float]) -> Iterator[str]:
        """`loads` are the shares of the air that each group's first tries need."""
        yield from self._deadlines()
        yield from self._overloads(loads)
        overrides = origin(self._scenario).overrides
        for table, key in self._replaced():
            if key in overrides.get(table, ()):
                yield f"{table}.{key} does nothing, as [nr] takes its place."
        unread = () if is_nr(self._scenario.training.scheme) else _OF_THE_SCHEME
        for key in (key for key in unread if key in overrides.get("nr", ())):
            yield f"nr.{key} does nothing, as it is for training.scheme = 'nr'."
        widened = self._sweeps and any(grid.widened for grid in self._grids)
        if widened and self._scenario.tracking is not None:
            yield (
                "[tracking] probes beams that lie closer together than those of nr.surface_beams, "
                'so it learns little. Set tracking = "off" and retraining.period_ms.'
            )
        if self._grids and self._sweeps and self._scenario.training.scheme not in BUILT_IN:
            yield (
                "With nr.surface_beams, each codeword of your scheme gives way to the surface's "
                "beam that is most like it. A manager can choose from route.beams instead."
            )

    def notes(self) -> Iterator[str]:
        nr, frame = self._nr, self._frame
        if keys := [".".join(key) for key in self._replaced()]:
            yield f"[nr] takes the place of {', '.join(keys)}."
        if frame.ssb_count < nr.ssb_beams:
            yield (
                f"An SSB burst has {frame.ssb_count} blocks, as the standard's other places lie "
                f"outside the downlink of {nr.tdd}."
            )
        if DOWNLINK + UPLINK in 2 * frame.slots.directions:
            yield (
                "The uplink follows the downlink with no guard, and a real user needs 7 µs to "
                "turn round. An S slot has one, by nr.special."
            )
        if (loss_db := max((grid.least_loss_db for grid in self._grids), default=0)) >= 1:
            yield (
                f"The wide beams of nr.surface_beams lose {loss_db:.0f} dB or more. The SNRs here "
                "are those of aimed beams, and leave that out."
            )
        if self._grids and self._sweeps and self._scenario.training.scheme in BUILT_IN:
            yield (
                "With nr.surface_beams, a sweep shows each of a surface's beams in turn, whatever "
                "training.scheme says."
            )

    def _replaced(self) -> Iterator[tuple[str, str]]:
        """The tables and keys that are set, and have no effect."""
        coding = [("radio", "coding_gap_db")] if self._nr.mcs_table else []
        for name, key in (*_REPLACED, *coding):
            table = getattr(self._scenario, name)
            if getattr(table, key) != type(table).model_fields[key].default:
                yield name, key

    def _deadlines(self) -> Iterator[str]:
        latencies = self.latencies
        for name, traffic in latencies.traffic.items():
            if traffic.deadline_ms is None or isinstance(traffic, Saturated):
                continue
            latency = latencies.of(traffic, turns=latencies.turns)
            deadline = f"users.{name}: its deadline of {1e3 * traffic.deadline_ms:g} µs"
            if latency.least_ns > (deadline_ns := ns_from_ms(traffic.deadline_ms)):
                least_ns = latencies.of(traffic, turns=False).least_ns
                turning = least_ns <= deadline_ns
                yield (
                    f"{deadline} can never be met{' if the surface must turn' * turning}. The "
                    f"least latency that the frame allows is "
                    f"{(latency.least_ns if turning else least_ns) / 1e3:.0f} µs."
                )
            elif share := latency.late_share(traffic):
                yield (
                    f"{deadline} is too short for {percent(share)} of its packets even on idle "
                    f"air, as the frame can take up to {latency.longest_ns / 1e3:.0f} µs."
                )
            elif (wait_ns := grant_wait_ns(traffic)) and latency.longest_ns + wait_ns > deadline_ns:
                longest_ns = latency.longest_ns + wait_ns
                yield (
                    f"{deadline} is too short for a packet that has just missed a grant, which "
                    f"can take up to {longest_ns / 1e3:.0f} µs. Lower grant_period_ms."
                )

    def _overloads(self, loads: Mapping[str, float]) -> Iterator[str]:
        frame, traffic = self._frame, self.latencies.traffic
        for uplink, name in ((DOWN, "downlink"), (UP, "uplink")):
            load = sum(loads[group] for group, kind in traffic.items() if kind.direction == name)
            starts = frame.one_symbol[uplink].before(frame.period_ns)
            if load and load >= (share := min(1, starts * frame.slot_ns / frame.period_ns)):
                yield (
                    f"The {name} has {share:.0%} of the air and its traffic needs {load:.0%}, so "
                    "queues will overflow. Lower the rate, or change nr.tdd."
                )
