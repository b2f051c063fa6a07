"""Builds a scenario's APs, and the routes that start from each."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from irsnet.common.arrays import Point
from irsnet.common.errors import InputError, suggest
from irsnet.common.units import SPEED_OF_LIGHT_MPS, from_db, ns_from_us
from irsnet.radio.arrays.codebook import AxisName
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.arrays.route import AP, DIRECT, Budget, Cell, Route
from irsnet.scenario.build.ray_file import RayFile
from irsnet.scenario.schema.model import Scenario, origin
from irsnet.scenario.schema.radio import Ap, Irs
from irsnet.scenario.schema.table import point

_AP_SPACING_WAVELENGTHS = 0.5
_STAGES: tuple[AxisName, ...] = ("ap", "horizontal", "vertical")


def surface_tables(scenario: Scenario) -> Mapping[str, Irs]:
    """Each surface by its route's name, switched on or not."""
    return scenario.surfaces or {"irs": scenario.irs}


def surface_key(scenario: Scenario, name: str) -> str:
    """The table that describes that surface."""
    return f"surfaces.{name}" if scenario.surfaces else "irs"


def ap_tables(scenario: Scenario) -> Mapping[str, Ap]:
    return scenario.aps or {AP: scenario.ap}


def ap_key(scenario: Scenario, name: str) -> str:
    """The table that describes that AP."""
    return f"aps.{name}" if scenario.aps else "ap"


def build_routes(scenario: Scenario, file: RayFile | None) -> tuple[Route, ...]:
    """The surfaces, and then the direct routes. An AP that has no surface always has one."""

    def place_m(name: str, table: Ap | Irs) -> Point:
        return (file and file.position_m(name)) or point(table.position_m)

    surfaces = surface_tables(scenario)
    masters = {name: _master(scenario, name, irs) for name, irs in surfaces.items()}
    cells = {name: _cell(scenario, name, masters, place_m) for name in ap_tables(scenario)}
    spherical, wavelength_m = scenario.channel.wavefront == "spherical", _wavelength_m(scenario)
    routes: list[Route] = []
    for name, irs in surfaces.items():
        if irs.enabled:
            size, cell = (irs.columns, irs.rows, irs.spacing_wavelengths), cells[masters[name]]
            dip = irs.amplitude_min, math.radians(irs.amplitude_offset_deg), irs.amplitude_exponent
            route = Route(
                number=len(routes),
                name=name,
                wavelength_m=wavelength_m,
                cell=cell,
                surface=Panel(place_m(name, irs), irs.facing_deg, *size, irs.tilt_deg),
                budget=_surface_budget(scenario, irs, cell),
                trained=tuple(axis for axis in _STAGES if axis in scenario.training.axes),
                hardware=Hardware(irs.phase_bits, *dip),
                switch_ns=ns_from_us(irs.switch_us),
                spherical=spherical,
                stream=_surface_stream(scenario, name),
            )
            routes.append(route)
    direct = direct_budget(scenario)
    for cell in cells.values():
        if scenario.channel.direct or all(route.cell != cell for route in routes):
            where = len(routes), cell.name if scenario.aps else DIRECT, wavelength_m, cell, None
            budget = replace(direct, gain=cell.gain * direct.gain)
            stream = _direct_stream(scenario, cell.name, routes)
            routes.append(Route(*where, budget, spherical=spherical, stream=stream))
    return tuple(routes)


def _master(scenario: Scenario, name: str, irs: Irs) -> str:
    """The name of the AP that commands a surface."""
    aps = ap_tables(scenario)
    if irs.ap is None:
        here_m = point(irs.position_m)
        return min(aps, key=lambda ap: (math.dist(point(aps[ap].position_m), here_m), aps[ap].band))
    check_ap_name(scenario, f"{surface_key(scenario, name)}.ap", irs.ap)
    return irs.ap


def check_ap_name(scenario: Scenario, key: str, name: str) -> None:
    if name not in scenario.aps:
        hint = suggest(name, scenario.aps) if scenario.aps else f"Add [aps.{name}], or remove it."
        raise InputError(f"{key}: there is no AP '{name}'. {hint}")


def _cell(
    scenario: Scenario,
    name: str,
    masters: Mapping[str, str],
    place_m: Callable[[str, Ap | Irs], Point],
) -> Cell:
    aps, surfaces = ap_tables(scenario), surface_tables(scenario)
    ap = aps[name]
    ap_m, facing_deg = place_m(AP, ap), ap.facing_deg
    if facing_deg is None:  # whether or not that surface is on, so that a variant turns nothing
        faced = min(surfaces, key=lambda surface: masters[surface] != name)
        x, y, _ = place_m(faced, surfaces[faced])
        facing_deg = math.degrees(math.atan2(y - ap_m[1], x - ap_m[0]))
    line = ap.antennas, 1, _AP_SPACING_WAVELENGTHS
    return Cell(
        number=list(aps).index(name),
        name=name,
        panel=Panel(ap_m, facing_deg, *line, isotropic=ap.isotropic),
        band=ap.band,
        power_dbm=ap.power_dbm,
        antenna_gain=from_db(ap.gain_db) * ap.antennas,
        gain=from_db(ap.power_dbm + ap.gain_db - scenario.radio.noise_power_dbm()) * ap.antennas,
    )


def _surface_stream(scenario: Scenario, surface: str) -> tuple[str, ...]:
    """A surface's random streams carry its name, so the order of the tables changes no draw.

    A lone surface, or one called `irs`, adds no name, and so draws just what `[irs]` alone does.
    """
    unnamed = origin(scenario).unnamed_streams or "irs"
    return () if surface == unnamed or len(scenario.surfaces) == 1 else (surface,)


def _direct_stream(scenario: Scenario, ap: str, others: list[Route]) -> tuple[str, ...]:
    """The same for a direct route. The AP that stands where `[ap]` does draws what that would."""
    aps, home_m = ap_tables(scenario), point(scenario.ap.position_m)
    at_home = [(t.band, name) for name, t in aps.items() if point(t.position_m) == home_m]
    if not at_home or min(at_home)[1] != ap:
        return (ap,)
    # Without `channel.direct`, the AP takes the surface's place, and its random streams.
    return (DIRECT,) if scenario.channel.direct or any(not r.stream for r in others) else ()


def _wavelength_m(scenario: Scenario) -> float:
    return SPEED_OF_LIGHT_MPS / (scenario.radio.carrier_ghz * 1e9)


def direct_budget(scenario: Scenario) -> Budget:
    """For a cell's gain of 1."""
    channel = scenario.channel
    physical, at_1m = channel.budget == "physical", from_db(channel.reference_gain_db)
    if physical:
        at_1m = (_wavelength_m(scenario) / (4 * math.pi)) ** 2
    exponent = channel.exponent_ap_user or channel.exponent_irs_user
    return Budget(at_1m, channel.exponent_ap_irs, exponent, physical=physical, gain_at_1m=at_1m)


def _surface_budget(scenario: Scenario, irs: Irs, cell: Cell) -> Budget:
    direct = direct_budget(scenario)
    hop_gain = direct.gain_at_1m
    if direct.physical:
        hop_gain = (irs.spacing_wavelengths * _wavelength_m(scenario)) ** 2 / (4 * math.pi)
    pattern = float(direct.physical) if irs.pattern_exponent is None else irs.pattern_exponent
    return replace(
        direct,
        gain=cell.gain * ((hop_gain * irs.columns * irs.rows) ** 2 * from_db(-irs.loss_db)),
        exponent_out=scenario.channel.exponent_irs_user,
        pattern_exponent=pattern,
    )
