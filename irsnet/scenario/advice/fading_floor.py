"""The fading floor: the share of packets that fades and shadows take from a perfect beam."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Floats, Ints
from irsnet.common.units import from_db
from irsnet.radio.channel.site import Site
from irsnet.radio.kernels.compiler import is_plain_python
from irsnet.scenario.advice import path_snrs
from irsnet.scenario.advice.fade_losses import MOST_TRIES, Block, Gains, lost
from irsnet.scenario.advice.flaw_spread import can_draw_a_bad_surface
from irsnet.scenario.advice.path_snrs import Tracks, Visits
from irsnet.scenario.advice.tries import Tries, rehearse_routes
from irsnet.scenario.build import timing
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.traffic import Recorded, Saturated, Traffic

_LESS_DB = 3.0
_MOST_KINDS = 8  # of traffic, as each takes some hundredths of a second
_USELESS = 0.9  # a route that loses more of the packets plays no part
_NOTABLE_SHARE = 1 / 3  # of the floor, or of the packets
_SPEED_RATIO = 1.5  # speeds that differ by less share one calculation
_SPEED_CLASSES = 6


@dataclass(frozen=True)
class Floor:
    """Its figures, or why it has none. It has neither where nothing fades or is sent."""

    figures: dict[str, float] | None = None
    absent_because: str | None = None

    @property
    def miss_ratio(self) -> float | None:
        return None if self.figures is None else self.figures["miss_ratio"]

    def summary(self) -> dict[str, Any]:
        return {"fading_floor": self.figures, "no_floor_because": self.absent_because}


@dataclass(frozen=True)
class _Senders:
    """A group that has traffic."""

    paths: Visits
    block: Block
    snrs: Floats  # (routes, samples), at the receiver
    other_rays: NDArray[np.bool_]  # where the beam is no one Rician gain, in the same shape
    tries: list[Tries]  # on each route
    weights: Floats  # each sample's share of all groups' packets

    def losses(self, rician_less_db: float = 0, power_less_db: float = 0) -> Floats:
        """The chance that each route alone would lose a packet, as (routes, samples)."""
        site, chances = self.paths.site, np.ones_like(self.snrs)
        wavelengths_per_s = self.paths.speeds_mps / site.wavelength_m + site.doppler_hz
        for route, tries in zip(site.routes, self.tries, strict=True):
            if not (shares := tries.shares[1 : MOST_TRIES + 1]).any():
                continue
            gains, steps = Gains.of(site, route, rician_less_db), wavelengths_per_s * tries.step_s
            for alike in _alike(steps):
                snrs = self.snrs[route.number, alike] / from_db(power_less_db)
                step = float(f"{np.median(steps[alike]):.2g}")  # rounded, so that it can be cached
                chances[route.number, alike] = lost(
                    self.block, gains, shares / shares.sum(), step, snrs
                )
        return chances


def fading_floor(scenario: Scenario, custom: Custom = NOTHING_CUSTOM) -> Floor:
    site = build_site(scenario)
    if site.fading == "none" or not (_traffic(scenario) or custom.traffic):
        return Floor()
    if reason := next(_unmodelled_keys(scenario, custom), None):
        return Floor(absent_because=reason)
    if can_draw_a_bad_surface(site):
        return Floor(
            absent_because="a rare draw of the elements' flaws is much worse than the rest"
        )
    draws = path_snrs.for_each_hardware(site, path_snrs.drawn_paths(scenario, custom))
    sending = [paths for paths in path_snrs.visits(scenario, site, *draws) if paths.packets]
    if not sending:
        return Floor()
    if not (groups := _senders(scenario, site, draws, sending)):
        return Floor(absent_because="packets are too sparse among the grants to be rehearsed")
    if reason := next(_unmodelled_findings(groups), None):
        return Floor(absent_because=reason)

    def miss_ratio(**less_db: float) -> float:
        """The oracle takes any route that will do, and each route fades on its own."""
        return min(1.0, sum(float(g.weights @ g.losses(**less_db).prod(axis=0)) for g in groups))

    return Floor(
        {
            "miss_ratio": miss_ratio(),
            "rician_3_db_less": miss_ratio(rician_less_db=_LESS_DB),
            "power_3_db_less": miss_ratio(power_less_db=_LESS_DB),
        }
    )


def _traffic(scenario: Scenario) -> list[Traffic]:
    return [
        group.traffic for group in scenario.users.values() if group.traffic and group.count != 0
    ]


def _unmodelled_keys(scenario: Scenario, custom: Custom) -> Iterator[str]:
    """Reasons to give no floor, each to follow "because". A new feature that changes how fades
    cost packets adds one here, until the floor can model it."""
    mac, kinds = scenario.mac, _traffic(scenario)
    if is_plain_python():
        yield "it would take too long with NUMBA_DISABLE_JIT"
    if mac.target_bler is not None:
        yield "link adaptation fails as often as the SNR that it was told is out of date"
    if scenario.channel.model != "geometry":
        yield "a 3GPP factory fades by the sum of many rays, and no one Rician gain describes that"
    if scenario.nr is not None and scenario.nr.surface_beams:
        yield "with nr.surface_beams, no beam is aimed exactly"
    if any(kind.access == "contention" for kind in kinds):
        yield "a shared slot's beam is not aimed at its user, and collisions take tries"
    if scenario.rays is not None:
        yield "each ray of a ray file fades on its own"
    if custom.traffic or any(isinstance(kind, Recorded | Saturated) for kind in kinds):
        yield "it needs packets of a known size and rate: periodic, Poisson or on-off traffic"
    elif len(set(kinds)) > _MOST_KINDS:
        yield f"there are over {_MOST_KINDS} kinds of traffic"
    lost_grants = scenario.feedback.loss and any(kind.direction == "uplink" for kind in kinds)
    if mac.max_transmissions > 1 and (scenario.control.loss or lost_grants):
        yield "lost messages take some of a packet's tries"


def _unmodelled_findings(groups: list[_Senders]) -> Iterator[str]:
    """As `_unmodelled_keys`, for what shows only along the paths or in the rehearsal."""
    floor = many_rays = combined = untried = 0.0
    for group in groups:
        losses = group.losses()
        parts, useful = group.weights * losses.prod(axis=0), losses < _USELESS
        floor += parts.sum()
        many_rays += parts[(group.other_rays & useful).any(axis=0)].sum()
        if group.block.mac.chase_combining and any(len(t.shares) > 2 for t in group.tries):
            combined += parts[useful.sum(axis=0) > 1].sum()
        strongest = group.snrs.argmax(axis=0)
        untried += group.weights @ np.array([t.shares[0] for t in group.tries])[strongest]
        if any(len(tries.shares) > MOST_TRIES + 1 for tries in group.tries):
            yield f"a packet has time for over {MOST_TRIES} tries"
    if untried > _NOTABLE_SHARE:
        yield "many packets get no try before their deadline"
    if many_rays > _NOTABLE_SHARE * floor:
        yield "the best beam takes in several rays, which each fade on their own"
    if combined > _NOTABLE_SHARE * floor:
        yield "copies that came by different routes are combined"


def _senders(
    scenario: Scenario, site: Site, draws: list[Tracks], sending: list[Visits]
) -> list[_Senders] | None:
    """None if some group's tries could not be rehearsed."""
    kinds = [paths.group.traffic for paths in sending if paths.group.traffic]
    users: defaultdict[Traffic, float] = defaultdict(float)
    on_one_ap = path_snrs.busiest_ap_share(site, sending)
    for kind, paths in zip(kinds, sending, strict=True):
        users[kind] += on_one_ap * paths.present_s / (scenario.duration_s - scenario.warmup_s)
    rehearsed = rehearse_routes(scenario, site.routes, users)
    if any(len(tries) < len(users) for tries in rehearsed):
        return None
    narrow = replace(site, subbands=1)  # the mean power of sub-bands would hide a second ray
    alone = [path_snrs.perfect(narrow, route) for route in site.routes]
    sites = [*alone, *_with_other_rays(site, alone)]
    sampled = path_snrs.shadowed_snrs(scenario, sites, draws, sending)
    # The chance of a deep fade goes as exp(-K), so the higher the factor K, the less a ray may add.
    tolerance = 0.25
    if site.fading == "path" and site.rician_irs_user_db < math.inf:
        tolerance = min(tolerance, from_db(-site.rician_irs_user_db))
    mac, packets, groups = timing.mac_settings(scenario), sum(v.packets for v in sending), []
    for kind, paths, snrs in zip(kinds, sending, sampled, strict=True):
        granted = kind.has_grants()
        snrs = snrs.reshape(-1, len(alone), len(paths.when))
        groups.append(
            _Senders(
                paths,
                Block(mac, 8 * kind.bytes, first_must_be_noticed=granted),
                snrs[0] * paths.power_scales * timing.power_ratio(scenario, paths.group),
                (abs(snrs - snrs[0]) > tolerance * snrs[0]).any(axis=0),
                [tries[kind] for tries in rehearsed],
                np.full(len(paths.when), paths.packets / packets / len(paths.when)),
            )
        )
    return groups


def _with_other_rays(site: Site, alone: list[Site]) -> Iterator[Site]:
    """Each route without its reflections, and then each with the direct ray, where there are any.

    If either changes a route's SNR, then its beam takes in more than one ray.
    """
    if site.scatterers or any(wall.reflection_loss_db is not None for wall in site.walls):
        matt = tuple(replace(wall, reflection_loss_db=None) for wall in site.walls)
        yield from (replace(one, walls=matt, scatterers=()) for one in alone)
    directs = {route.cell: route for route in site.routes if not route.has_surface}
    if any(route.has_surface and route.cell in directs for route in site.routes):
        for route, one in zip(site.routes, alone, strict=True):
            if route.has_surface and route.cell in directs:
                yield replace(one, routes=(*one.routes, replace(directs[route.cell], number=1)))
            else:
                yield one


def _alike(steps: Floats) -> Iterator[Ints]:
    """The samples in classes of about the same step. Those that stand still are one class."""
    ratios = steps.max() / np.where(steps > 0, steps, 1)
    slower = np.log(ratios.clip(1)) // np.log(_SPEED_RATIO)
    classes = np.where(steps > 0, slower.clip(max=_SPEED_CLASSES - 1), -1)
    return (np.flatnonzero(classes == number) for number in np.unique(classes))
