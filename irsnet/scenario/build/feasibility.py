"""Checks that span several tables: what cannot exist, and what would never finish."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import combinations

from irsnet.common import limits
from irsnet.common.errors import InputError, suggest
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.channel.site import Site
from irsnet.radio.kernels.records import NEAREST_M
from irsnet.scenario.build import contention, nr_feasibility, nr_manager, schemes, timing
from irsnet.scenario.build.routes import ap_key, check_ap_name, surface_key, surface_tables
from irsnet.scenario.build.site import build_site, routes_hit
from irsnet.scenario.plugins.registry import is_nr
from irsnet.scenario.schema.model import Scenario


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put a file or a key in front of any complaint about input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check(scenario: Scenario) -> None:
    site = build_site(scenario)
    _check_aps(scenario, site)
    _check_surfaces(scenario, site)
    _check_outages(scenario, site)
    nr_feasibility.check(scenario, site)
    contention.check(scenario, site)
    if is_nr(scenario.training.scheme):
        nr_manager.check(scenario, site)
    for route in site.routes:
        with blaming(f"route '{route.name}'") if len(site.routes) > 1 else nullcontext():
            schemes.check(scenario, site, route)
    counts = {
        name: 1 if group.count is None else group.count for name, group in scenario.users.items()
    }
    check_size(scenario, site, counts)


def _check_aps(scenario: Scenario, site: Site) -> None:
    for one, other in combinations(site.cells, 2):
        if (
            one.band == other.band
            and math.dist(one.panel.position_m, other.panel.position_m) < NEAREST_M
        ):
            raise InputError(
                f"aps.{other.name}.position_m: it is where the AP '{one.name}' is, on the same "
                f"band. Keep them {NEAREST_M} m apart, or give it another band."
            )


def _check_surfaces(scenario: Scenario, site: Site) -> None:
    placed: dict[str, Panel] = {}
    for route in site.routes:
        if (panel := route.surface) is None:
            continue
        key, ap_m = surface_key(scenario, route.name), route.ap.position_m
        ap = ap_key(scenario, route.cell.name)
        another = f" {key}.ap gives it to another AP." * (len(scenario.aps) > 1)
        it = f"the surface '{route.name}'" if scenario.surfaces else "the surface"
        if panel.columns * panel.rows > limits.ELEMENTS:
            raise InputError(
                f"{key}: columns × rows is over the limit of {limits.ELEMENTS:,} elements. "
                "Lower either."
            )
        if site.traced and (route.name, None) in site.traced.hops:
            continue  # its rays may go round corners
        if math.dist(ap_m, panel.position_m) < NEAREST_M:
            raise InputError(
                f"{ap}.position_m: the AP is on top of {it}. Keep them {NEAREST_M} m apart."
            )
        if not panel.view(ap_m)[3]:
            raise InputError(
                f"{ap}.position_m: the AP is behind {it}, which serves nothing there. "
                f"Move it, or turn the surface with {key}.facing_deg or tilt_deg.{another}"
            )
        if not route.ap.view(panel.position_m)[3]:
            raise InputError(
                f"{ap}.facing_deg: the AP has its back to {it}. Turn it, or set {ap}.isotropic."
                f"{another}"
            )
        for name, other in placed.items():
            if math.dist(other.position_m, panel.position_m) < site.wavelength_m:
                raise InputError(
                    f"{key}.position_m: it is where the surface '{name}' is. Give each a place of "
                    "its own."
                )
        placed[route.name] = panel


def _check_outages(scenario: Scenario, site: Site) -> None:
    surfaces = surface_tables(scenario)
    for name, outage in scenario.outages.items():
        if outage.link == "ap_user" and outage.surface is not None:
            raise InputError(f"outages.{name}.surface: the link ap_user passes none. Remove it.")
        if outage.ap is not None:
            check_ap_name(scenario, f"outages.{name}.ap", outage.ap)
        if outage.link == "ap_user" and not routes_hit(scenario, site, outage):
            raise InputError(
                f"outages.{name}.link: there is no direct path for it to hit. Set "
                "channel.direct = true, or choose another link."
            )
        if outage.surface is not None and outage.surface not in surfaces:
            raise InputError(
                f"outages.{name}.surface: there is no surface '{outage.surface}'. "
                f"{suggest(outage.surface, surfaces)}"
            )


def check_size(scenario: Scenario, site: Site, counts: dict[str, int]) -> None:
    """`counts` are the users of each group, which a mobility file may have raised."""
    users = sum(counts.values())
    if users > limits.USERS:
        raise InputError(f"users: {users:,} is over the limit of {limits.USERS:,}. Lower count.")
    elements = sum(route.columns * route.rows for route in site.routes)
    if site.fading == "element" and elements * users > limits.FADING_ELEMENTS:
        raise InputError(
            f"channel.fading: element fading has a limit of {limits.FADING_ELEMENTS:,} elements × "
            f"users, and this has {elements * users:,}. Use fewer, or fading = 'path'."
        )
    symbols = max(
        schemes.symbol_count(scenario, route, name)
        for route in site.routes
        for name in schemes.stages(scenario, site, route)
    )
    if symbols * users > limits.MATRIX_ENTRIES:
        raise InputError(
            f"users: a sweep has a limit of {limits.MATRIX_ENTRIES:,} symbols × users. Use fewer."
        )
    rates = {
        f"users.{name}.traffic": counts[name] * group.traffic.events_per_s()
        for name, group in scenario.users.items()
        if group.traffic is not None
    }
    if any(g.traffic and g.traffic.model == "saturated" for g in scenario.users.values()):
        key = "radio.symbol_us" if scenario.nr is None else "nr.numerology"
        rates[key] = 1e9 / timing.frame_of(scenario).symbol_ns
    if (shared := scenario.contention) is not None:
        rates["contention.slots"] = len(site.cells) * shared.slots * 1e3 / shared.period_ms
    if scenario.retraining.period_ms:
        rates["retraining.period_ms"] = 1e3 / scenario.retraining.period_ms
    if scenario.observe is not None:
        rates["observe.period_ms"] = users * 1e3 / scenario.observe.period_ms
    rate_per_s = sum(rates.values())
    if rate_per_s > limits.EVENTS_PER_S:
        raise InputError(
            f"{max(rates, key=rates.__getitem__)}: {rate_per_s:.3g} events a second is over the "
            f"limit of {limits.EVENTS_PER_S:.0e}. Lower the rate or the number of users."
        )
    if (events := rate_per_s * scenario.duration_s) > limits.EVENTS:
        raise InputError(
            f"duration_s: {events:.3g} events is over the limit of {limits.EVENTS:.0e} a run. "
            "Shorten it."
        )
