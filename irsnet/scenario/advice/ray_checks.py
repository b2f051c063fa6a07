"""What a user should know about a ray file before trusting the numbers that come of it."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.mobility.track import Track
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.arrays.route import AP, Route
from irsnet.radio.arrays.steering import dirichlet
from irsnet.radio.channel.file_hops import TracedHop
from irsnet.radio.channel.site import Site
from irsnet.radio.kernels.records import EDGE_M, Records
from irsnet.radio.theory.delay_spread import subbands_needed
from irsnet.scenario.build.ray_file import RayFile
from irsnet.scenario.build.routes import ap_tables, surface_key, surface_tables
from irsnet.scenario.schema.model import Group, Scenario
from irsnet.scenario.schema.radio import Ap, Irs
from irsnet.scenario.schema.table import point

_STEPS = 2000  # looked at, over all hops
_SAME_PLACE_M = 0.05
_SAME_CARRIER = 0.01
_COARSE_BEAMS = 0.5  # from a beam's middle to its edge
_OFTEN = 0.05  # of the steps


def ray_warnings(scenario: Scenario, site: Site, tracks: Mapping[str, Track]) -> Iterator[str]:
    assert site.traced is not None
    file, carrier_ghz = RayFile(scenario), scenario.radio.carrier_ghz
    file_ghz = (file.reading.recording.carrier_hz or 1e9 * carrier_ghz) / 1e9
    if abs(file_ghz / carrier_ghz - 1) > _SAME_CARRIER:
        yield (
            f"rays: the file's carrier is {file_ghz:g} GHz, and radio.carrier_ghz is "
            f"{carrier_ghz:g}. Its gains are used as they are. Give the scenario the same carrier."
        )
    hops = {name: hop for name, hop in site.traced.hops.items() if name[1] in (None, *tracks)}
    found: dict[str, str] = {}
    for (name, user), hop in hops.items():
        route = next(route for route in site.routes if route.name == name)
        ends = (name, "the AP") if user is None else (name if route.has_surface else "the AP", user)
        stays = tracks[user].presence if user else ((0.0, math.inf),)
        spans_s = [(max(a, 0), min(b, scenario.duration_s)) for a, b in stays]
        if spans_s := [(a, b) for a, b in spans_s if a < b]:
            look = _Look(scenario, route, hop, user is None, spans_s, _STEPS // len(hops))
            for kind, text in look.doubts():
                found.setdefault(kind, f"rays: between {' and '.join(ends)}, {text}")
    yield from found.values()
    yield from _nodes(scenario, file, tracks)
    if scenario.blockers and not all(hop.placed for hop in hops.values()):
        yield "blockers: they cannot shadow the file's rays, as it gives no positions."


def _nodes(scenario: Scenario, file: RayFile, tracks: Mapping[str, Track]) -> Iterator[str]:
    if absent := [user for user in file.users if user not in tracks]:
        yield f"rays.nodes: there is no user {_some(absent)}. Check the name and the group's count."
    strangers = [node for node in file.reading.recording.nodes if node not in file.nodes]
    if strangers and file.keys.nodes is None:
        yield f"rays: nobody is called {_some(strangers)}, so that node is unused. Set rays.nodes."
    if file.users and (others := [user for user in tracks if user not in file.nodes]):
        yield (
            f"rays.nodes does not list {_some(others)}, whose rays therefore come from the "
            "scenario's geometry and not from the file."
        )
    tables: dict[str, Ap | Irs] = {
        AP: next(iter(ap_tables(scenario).values())),
        **surface_tables(scenario),
    }
    for name, table in tables.items():
        key, path = AP if name == AP else surface_key(scenario, name), file.path(name)
        moves = path is not None and np.ptp(path[1], axis=0).max() > _SAME_PLACE_M
        if moves or file.nodes.get(name) in file.reading.recording.turning:
            yield (
                f"rays.nodes: {name} moves or turns in the file. Its rays follow that, but its "
                f"array keeps {key}.facing_deg, and all else sees it where it starts."
            )
        given = table.position_m != type(table).model_fields["position_m"].default
        if given and path and math.dist(point(table.position_m), path[1][0]) > _SAME_PLACE_M:
            place = ", ".join(f"{value:.4g}" for value in path[1][0])
            yield f"{key}.position_m has no effect, as the ray file puts it at [{place}]."


def ray_notes(scenario: Scenario, site: Site) -> Iterator[str]:
    assert site.traced is not None
    file = RayFile(scenario)
    placed = {user.partition("/")[0] for user in file.users if file.path(user)}
    usual = Group.model_validate({}).mobility
    if moved := [name for name in placed if scenario.users[name].mobility != usual]:
        yield f"The ray file's paths replace the mobility of users.{_some(sorted(moved))}."
    if lost := [user for user in file.users if not file.path(user)]:
        yield (
            f"The ray file does not say where {_some(lost)} is. Its mobility still drives plots, "
            "fading and the odometer, and a lost straight ray counts as a weak link."
        )
    if site.fading != "none" and site.rician_irs_user_db != math.inf:
        yield (
            "Rician fading is added to each of the file's rays. If the tracer has included diffuse "
            "scattering, set channel.fading = 'none'."
        )
    if site.walls or site.racks or site.scatterers:
        yield "Walls, racks and scatterers do not act on the file's rays, which include the room."


def described_rays(scenario: Scenario, site: Site) -> str:
    """How the file was read, in a line."""
    assert site.traced is not None
    file, hops = RayFile(scenario), site.traced.hops.values()
    longest = max(hops, key=lambda hop: len(hop.times_s)).times_s
    steps = f"{len(longest):,} steps from {longest[0]:g} to {longest[-1]:g} s"
    placed = sum(hop.placed for hop in hops)
    return (
        f"{Path(file.keys.file).name} is {file.reading.recording.kind}: "
        f"{len(hops):,} hop{'s' * (len(hops) > 1)}, {steps if len(longest) > 1 else 'one step'}, "
        f"up to {max(hop.slots for hop in hops) - 1:,} rays each, "
        f"{'with' if placed == len(hops) else 'partly with' if placed else 'without'} positions, "
        f"phases {'with' if file.reading.includes_propagation else 'without'} propagation"
    )


def _some(names: list[str]) -> str:
    return names[0] + (f" (and {len(names) - 1:,} more)" if len(names) > 1 else "")


class _Look:
    """One hop, at some of the steps that the run meets."""

    def __init__(
        self,
        scenario: Scenario,
        route: Route,
        hop: TracedHop,
        first_hop: bool,
        spans_s: list[tuple[float, float]],
        steps: int,
    ) -> None:
        self._scenario, self._hop = scenario, hop
        self._from_s, self._until_s = spans_s[0][0], spans_s[-1][1]
        self._arrays = {"near": route.panel} | ({"far": route.ap} if first_hop else {})
        key = surface_key(scenario, route.name) if route.has_surface else AP
        self._keys = {"near": key, "far": AP}
        first, last = (hop.times_s.searchsorted([self._from_s, self._until_s], "right") - 1).clip(0)
        self._steps = np.unique(np.linspace(first, last, max(20, steps)).round().astype(int))

    def doubts(self) -> Iterator[tuple[str, str]]:
        yield from self._times()
        seen = [pieces for step in self._steps if len(pieces := self._hop.at_step(step))]
        if dark := len(self._steps) - len(seen):
            yield "dark", f"there is no ray in {dark / len(self._steps):.0%} of the steps."
        for end, panel in self._arrays.items():
            behind = [not _in_front(panel, own[end])[_powers(own).argmax()] for own in seen]
            if 2 * sum(behind) > len(seen):
                key = self._keys[end]
                tilt = f", and tilt_deg, now {panel.tilt_deg:.0f}°" if panel.tilt_deg else ""
                yield (
                    f"behind {key}",
                    (
                        "the strongest ray is mostly behind the array, which is deaf. "
                        f"Check {key}.facing_deg, now {panel.facing_deg % 360:.0f}°{tilt}."
                    ),
                )
        heard = [found for own in seen if len(found := own[self._heard(own)])]
        if heard:
            yield from self._coarseness([own[_powers(own).argmax()] for own in heard])
            yield from self._spread(np.array([self._spread_s(own) for own in heard]))

    def _times(self) -> Iterator[tuple[str, str]]:
        times_s = self._hop.times_s
        if len(times_s) == 1:
            return
        if self._until_s > (2 * times_s[-1] - times_s[-2]) * (1 + 1e-9):
            yield (
                "outlasts",
                (
                    f"the run outlasts the file, whose last step is at {times_s[-1]:g} s. The "
                    "channel stands still from then on. Lower duration_s."
                ),
            )
        if self._from_s < 2 * times_s[0] - times_s[1]:
            yield (
                "late",
                (
                    f"the file's first step is at {times_s[0]:g} s. The channel stands still until "
                    "then. Shift its times, or set join_s."
                ),
            )

    def _coarseness(self, strongest: list[Records]) -> Iterator[tuple[str, str]]:
        rays = np.array(strongest)
        moves = [
            np.abs(_directions(panel, rays[end] + rays[f"{end}_change"]) - now).T
            * np.array([panel.columns - 1, panel.rows - 1])
            / 2
            for end, panel in self._arrays.items()
            for now in [_directions(panel, rays[end])]
        ]
        if (beams := np.quantile(np.hstack(moves).max(axis=1), 1 - _OFTEN)) > _COARSE_BEAMS:
            yield (
                "coarse",
                (
                    f"the steps are too coarse for the beam's width: the strongest ray turns by "
                    f"{beams:.1f} beams in one step, and its way between steps is interpolated. "
                    f"Trace with steps {math.ceil(beams / _COARSE_BEAMS)} times as fine."
                ),
            )
        elif (ending := rays["until"] < 1).sum() > max(2, 4 * _OFTEN * len(rays)):
            yield (
                "coarse",
                (
                    f"the steps are too coarse to follow the strongest ray, which is lost in "
                    f"{ending.mean():.0%} of them. The channel jumps there. Trace with finer steps."
                ),
            )

    def _spread(self, spreads_s: Floats) -> Iterator[tuple[str, str]]:
        radio, spread_s = self._scenario.radio, float(np.quantile(spreads_s, 1 - _OFTEN))
        needed = subbands_needed(spread_s, radio.bandwidth_mhz * 1e6)
        if radio.subbands == 1 < needed:
            yield (
                "spread",
                (
                    f"the delay spread on the best beam reaches {1e9 * spread_s:.3g} ns, too long "
                    f"for a narrowband model of {radio.bandwidth_mhz:g} MHz, whose fades are then "
                    f"too deep. Set radio.subbands, such as to {min(needed, 16)}."
                ),
            )

    def _heard(self, rays: Records) -> Records:
        return np.asarray(np.all([_in_front(p, rays[end]) for end, p in self._arrays.items()], 0))

    def _spread_s(self, rays: Records) -> float:
        """The RMS delay spread through ideal beams along the strongest ray."""
        powers = _powers(rays)
        best = powers.argmax()
        for end, panel in self._arrays.items():
            for own, count in zip(
                _directions(panel, rays[end]), (panel.columns, panel.rows), strict=True
            ):
                powers = powers * dirichlet(own - own[best], count) ** 2
        delays_s = np.linalg.norm(rays["near"], axis=1) / SPEED_OF_LIGHT_MPS
        mean_s = np.average(delays_s, weights=powers)
        return math.sqrt(np.average((delays_s - mean_s) ** 2, weights=powers))


def _powers(rays: Records) -> Floats:
    return np.asarray(np.exp(2 * rays["size"]) / (rays["near"] ** 2).sum(axis=1))


def _in_front(panel: Panel, ways: Floats) -> Records:
    front_m = panel.local((ways + panel.position_m).T)[1]
    return np.asarray(front_m >= EDGE_M * np.linalg.norm(ways, axis=1))


def _directions(panel: Panel, ways: Floats) -> Floats:
    """Horizontal and vertical, as (2, rays)."""
    return np.array(panel.view((ways + panel.position_m).T)[:2])
