"""Step 1, from 3GPP TR 38.901's indoor factory: a straight ray, and the rays of 25 clusters.

Everything is a smooth function of where the terminal stands, so it does not matter who asks.
"""

import math

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.radio.kernels.clusters import draw_clusters, gaussian, rician_db
from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.factory_tables import (
    ALWAYS,
    ASA,
    ASD,
    BY_GEOMETRY,
    CLUSTERS,
    COLUMNS,
    DELAY,
    IN_SIGHT,
    NEVER,
    OUT_OF_SIGHT,
    POWER,
    RAYS_PER_CLUSTER,
    RICIAN,
    SHADOWING,
    SIGHT,
    ZSA,
    ZSD,
    FactoryTables,
)
from irsnet.radio.kernels.file_rays import leg_m
from irsnet.radio.kernels.phasors import phasor
from irsnet.radio.kernels.records import NEAREST_M, Obstacles, Record, Records
from irsnet.radio.kernels.shadows import fixtures_db
from irsnet.radio.kernels.space import dot, offset, position, unit_and_length

_CELL_M = 0.25  # clusters are drawn on a grid of this step, and change evenly between its points
_EDGE_M = 0.1  # the width of the edge of a wall's or a rack's shadow
_RAY_SHARE = 0.015  # about the share of a hop's power that one ray of a cluster carries


@step
def draw_factory(
    hop: Record,
    panel: Record,
    ends: Records,
    tables: FactoryTables | None,
    obstacles: Obstacles,
    blockage: bool,
    detailed: bool,
    rays: Records,
) -> int:
    """Fill `rays` (instants, MOST_RAYS), and give the most that any instant has.

    power = s² · G_in · (K · straight ray + clusters in sight) / (K + 1)
            + (1 - s²) · G_out · clusters out of sight

    G is the path gain with its shadowing, K the Rician factor, and s² the `sight`. Without
    `blockage` nothing hides the ends from each other. Unless `detailed`, a cluster is one ray,
    which has no legs for a blocker to stand in.
    """
    if tables is None:  # Numba then compiles none of the rest
        return 0
    most = 0
    for n in range(len(ends)):
        near, far = position(panel), position(ends[n])
        station, terminal = (near, far) if hop.to_user else (far, near)
        x, y, _ = terminal
        toward, length_m = unit_and_length(offset(station, terminal))

        seen = 0.0 if hop.to_user and tables.hall[0].sight == NEVER else 1.0
        if blockage:
            seen = sight(hop, tables, obstacles, station, terminal, panel.wavelength_m)
        shadowing = gaussian(tables.fields[hop.number, SHADOWING], x, y)
        in_sight = seen * _gain(tables, IN_SIGHT, length_m, shadowing)
        hidden = (1 - seen) * _gain(tables, OUT_OF_SIGHT, length_m, shadowing)
        rician = math.pow(10, rician_db(gaussian(tables.fields[hop.number, RICIAN], x, y)) / 10)
        scattered = in_sight / (rician + 1)

        turns, ray = -length_m / panel.wavelength_m, rays[n, 0]
        ray.gain = hop.scale * math.sqrt(in_sight - scattered) * phasor(turns)
        _aim(hop, ray, toward, (-toward[0], -toward[1], -toward[2]))
        ray.delay_s, ray.range_m, ray.bounces = length_m / SPEED_OF_LIGHT_MPS, length_m, False

        _mix_clusters(tables, hop.number, x, y, scattered, hidden)
        line = terminal, toward, length_m, turns, ends[n].t_s if hop.to_user else 0.0
        power_per_ray = _RAY_SHARE * (in_sight + hidden) if detailed else math.inf
        count = _split(hop, tables, line, power_per_ray, scattered / (scattered + hidden), rays[n])
        if not detailed:
            for k in range(1, count):
                rays[n, k].near_leg_m = rays[n, k].far_leg_m = 0.0
        for k in range(count, rays.shape[1]):
            rays[n, k].gain = 0j
        most = max(most, count)
    return most


@step
def path_loss_db(lines: Floats, length_m: float) -> float:
    """The highest of some `lines` (lines, 2), each a loss at 1 m and that over a decade."""
    decades, loss_db = math.log10(max(length_m, NEAREST_M)), 0.0
    for k in range(len(lines)):
        loss_db = max(loss_db, lines[k, 0] + lines[k, 1] * decades)
    return loss_db


@inlined
def _gain(tables: FactoryTables, state: int, length_m: float, shadowing: float) -> float:
    loss_db = path_loss_db(tables.loss_lines[state], length_m)
    return math.pow(10, (tables.states[state].shadowing_db * shadowing - loss_db) / 10)


@step
def sight(
    hop: Record,
    tables: FactoryTables,
    obstacles: Obstacles,
    station: Point,
    terminal: Point,
    wavelength_m: float,
) -> float:
    """How far the ends see each other, from 0 to 1. It never jumps as a user moves."""
    hall, (x, y, z) = tables.hall[0], terminal
    if not hop.to_user:
        return math.pow(10, -fixtures_db(obstacles.walls, obstacles.racks, station, terminal) / 10)
    if hall.sight in (ALWAYS, NEVER):
        return 1.0 if hall.sight == ALWAYS else 0.0
    if hall.sight == BY_GEOMETRY:
        seen = 0.0
        for corner in range(4):
            corner_x, corner_y, weight = _corner(x, y, _EDGE_M, corner)
            there = corner_x, corner_y, z
            loss_db = fixtures_db(obstacles.walls, obstacles.racks, station, there)
            seen += weight * (math.pow(10, -loss_db / 10) if loss_db else 1.0)
        return min(seen, 1.0)
    # The standard's soft state (clause 7.6.3.3), which passes ½ with the chance of sight.
    chance = sight_chance(hall, station, terminal)
    if chance == 1:
        return 1.0
    margin = gaussian(tables.fields[hop.number, SIGHT], x, y) + _normal_quantile(chance)
    soft = 0.5 + math.atan(math.sqrt(20 / wavelength_m) * margin) / math.pi
    return soft * soft


@step
def sight_chance(hall: Record, station: Point, terminal: Point) -> float:
    """exp(-clutter_per_m · d), where d is the distance on the floor that lies below the clutter."""
    low_m, high_m = min(station[2], terminal[2]), max(station[2], terminal[2])
    below = 1.0 if high_m <= hall.clutter_top_m else 0.0
    if low_m < hall.clutter_top_m < high_m:
        below = (hall.clutter_top_m - low_m) / (high_m - low_m)
    ground_m = math.sqrt((station[0] - terminal[0]) ** 2 + (station[1] - terminal[1]) ** 2)
    return math.exp(-hall.clutter_per_m * below * ground_m)


@step
def _normal_quantile(chance: float) -> float:
    """Within 1e-7, by one of Newton's steps from formula 26.2.23 of Abramowitz and Stegun."""
    tail = max(min(chance, 1 - chance), 1e-100)
    t = math.sqrt(-2 * math.log(tail))
    above = 1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    z = t - (2.515517 + t * (0.802853 + t * 0.010328)) / above
    z += (0.5 * math.erfc(z / math.sqrt(2)) - tail) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z if chance > 0.5 else -z


@inlined
def _corner(x: float, y: float, step_m: float, corner: int) -> tuple[float, float, float]:
    """One of the four points of a grid that lie round a place, and its bilinear weight."""
    grid_x, grid_y = np.floor(x / step_m) + (corner & 1), np.floor(y / step_m) + (corner >> 1)
    weight = (1 - abs(x / step_m - grid_x)) * (1 - abs(y / step_m - grid_y))
    return grid_x * step_m, grid_y * step_m, weight


@step
def _mix_clusters(
    tables: FactoryTables, hop: int, x: float, y: float, in_sight: float, hidden: float
) -> None:
    """Fill `tables.clusters` with those at a place, where each state's have that power in all.

    As sight is lost, each cluster of the one state turns into its namesake of the other.
    """
    cell, corners, clusters = tables.cells[hop], tables.corners[hop], tables.clusters
    cell_x, cell_y, _ = _corner(x, y, _CELL_M, 0)
    entered = cell[0] != cell_x or cell[1] != cell_y
    cell[0], cell[1] = cell_x, cell_y
    share = in_sight / (in_sight + hidden)
    for corner in range(4):
        corner_x, corner_y, weight = _corner(x, y, _CELL_M, corner)
        if entered:
            draw_clusters(tables, hop, corner_x, corner_y, corners[corner])
        seen, unseen = weight * share, weight * (1 - share)
        for n in range(CLUSTERS):
            for column in range(COLUMNS):
                value = seen * corners[corner, IN_SIGHT, n, column]
                value += unseen * corners[corner, OUT_OF_SIGHT, n, column]
                clusters[n, column] = value + (clusters[n, column] if corner else 0.0)
    for n in range(CLUSTERS):
        clusters[n, POWER] *= in_sight + hidden


@inlined
def ray_count(power: float, power_per_ray: float) -> float:
    """How many rays stand for a cluster. The last carries only the fraction, so that none jumps in.

    One ray would put all of a cluster into a narrow beam, 5 dB too much, and the standard's 20
    would cost six times as much. The exponent leaves the strongest cluster the strongest rays.
    With it, 25 clusters never have more than 25 + 25^0.1 / _RAY_SHARE^0.9 = 86.
    """
    if power <= power_per_ray:
        return 1.0
    return min(math.pow(power / power_per_ray, 0.9), RAYS_PER_CLUSTER)


@step
def _split(
    hop: Record,
    tables: FactoryTables,
    line: tuple[Point, Point, float, float, float],
    power_per_ray: float,
    share_in_sight: float,
    rays: Records,
) -> int:
    """Put the rays of `tables.clusters` after the straight one, and give the count of all.

    `line` has the terminal, the straight ray's direction, length and phase, and the time.
    """
    terminal, toward, length_m, straight_turns, t_s = line
    azimuth = math.atan2(toward[1], toward[0]) / (2 * math.pi)
    elevation = math.asin(max(-1.0, min(1.0, toward[2]))) / (2 * math.pi)
    zenith_spread = share_in_sight * tables.states[IN_SIGHT].departure_zenith
    zenith_spread += (1 - share_in_sight) * tables.states[OUT_OF_SIGHT].departure_zenith
    doppler, clusters, count = tables.hall[0].doppler_hz * t_s, tables.clusters, 1
    for n in range(CLUSTERS):
        parts = ray_count(clusters[n, POWER], power_per_ray)
        for m in range(math.ceil(parts)):
            subray, ray = tables.subrays[hop.number, n, m], rays[count]
            count += 1
            departure = _direction(
                azimuth + clusters[n, ASD] + subray.departure_azimuth,
                elevation + clusters[n, ZSD] + zenith_spread * subray.departure_zenith,
            )
            arrival = _direction(
                azimuth + 0.5 + clusters[n, ASA] + subray.arrival_azimuth,
                -elevation + clusters[n, ZSA] + subray.arrival_zenith,
            )
            _aim(hop, ray, departure, arrival)
            per_m = subray.turns_per_m_x, subray.turns_per_m_y, subray.turns_per_m_z
            turns = subray.turns + dot(per_m, terminal) + subray.turns_per_doppler * doppler
            power = clusters[n, POWER] * min(parts - m, 1.0) / parts
            ray.gain = hop.scale * math.sqrt(power) * phasor(straight_turns + turns)

            ray.delay_s = length_m / SPEED_OF_LIGHT_MPS + clusters[n, DELAY] + subray.delay_s
            way_m, apart_m2 = ray.delay_s * SPEED_OF_LIGHT_MPS, length_m * length_m
            # A ray with no detour would have no legs, and so escape every blocker.
            way_m = max(way_m, 1.5 * length_m)
            first_m = leg_m(way_m, length_m * dot(departure, toward), apart_m2)
            last_m = leg_m(way_m, -length_m * dot(arrival, toward), apart_m2)
            ray.near_leg_m, ray.far_leg_m = (first_m, last_m) if hop.to_user else (last_m, first_m)
            ray.range_m, ray.bounces = math.inf, True
    return count


@inlined
def _direction(azimuth: float, elevation: float) -> Point:
    """From angles in turns. An elevation past the pole is folded back, as in the standard."""
    round_, up = phasor(azimuth), phasor(elevation)
    return abs(up.real) * round_.real, abs(up.real) * round_.imag, up.imag


@inlined
def _aim(hop: Record, ray: Record, departure: Point, arrival: Point) -> None:
    near, far = (departure, arrival) if hop.to_user else (arrival, departure)
    ray.near_x, ray.near_y, ray.near_z = near
    ray.far_x, ray.far_y, ray.far_z = far
