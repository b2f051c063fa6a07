"""Compiled: what one user receives, over all routes, for data, sweeps and static experiments.

Amplitudes are relative to the noise, so that |amplitude|² is an SNR.
"""

import math

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.radio import tables as t
from irsnet.radio.compiled import carray, inlined, inner, kernel, merged, pointer
from irsnet.radio.elements import reflect
from irsnet.radio.shadows import locate
from irsnet.radio.tables import Fades, Record, Records
from irsnet.radio.tracing import trace
from irsnet.radio.weights import point, point_ap


@inlined
def _fade(rays: Records, first: int, end: int, fades: Fades, place: float) -> None:
    """Set the amplitudes of those rays, but for any gains that each element has of its own."""
    row = int(place)
    for number in range(first, end):
        ray = rays[number]
        ray.amplitude = ray.mean
        if (ray.fade >= 0) & (ray.fades_by_element == 0):
            before, after = complex(fades[row, ray.fade]), complex(fades[row + 1, ray.fade])
            ray.amplitude *= before + (after - before) * (place - row)


@inner
def _bound(array: Record, rays: Records) -> float:
    """No weights give more: all rays and elements in phase, each as near as the nearest."""
    reach_m = 0.5 * array.spacing * array.wavelength_m * math.hypot(array.columns, array.rows)
    arriving, leaving = 1.0 if array.first_in == t.FEED else 0.0, 0.0
    for number in range(array.first_in if array.first_in else array.first_out, array.end_out):
        ray = rays[number]
        nearest = 1 - reach_m * ray.focus_per_m
        if ray.fades_by_element or nearest <= 0:
            return math.inf
        most = abs(ray.amplitude) * math.pow(nearest, -ray.taper)
        if number < array.first_out:
            arriving += most
        else:
            leaving += most
    return float(array.scale * arriving * leaving)


@merged
def _cube(index: Ints, table: int) -> tuple[int, int, int]:
    return index[table, 1], index[table, 2], index[table, 3]


@kernel
def receive(
    index: Ints,
    aims: Floats,
    words: Floats,
    times_s: Floats,
    found: Complexes,
    served: int,
    shown: int,
    blockage: bool,
) -> int:
    """Fill `found` with the amplitude at each time, and return how many it filled.

    `index` is that of a `Bundle`. It stops early at a time that the fading table does not cover,
    and leaves the sample that it needs in the clock. The AP means the rows of `aims` in turn, on
    the route `served`. If `shown` is not 0, the rows from there on are what each surface shows.
    """
    arrays = carray(pointer(index[t.ARRAYS, 0]), index[t.ARRAYS, 1], t.ARRAY)
    rays = carray(pointer(index[t.RAYS, 0]), index[t.RAYS, 1], t.RAY)
    obstacles = carray(pointer(index[t.OBSTACLES, 0]), index[t.OBSTACLES, 1], t.OBSTACLE)
    clock = carray(pointer(index[t.CLOCK, 0]), index[t.CLOCK, 1], np.float64)
    grid = carray(pointer(index[t.GRID, 0]), _cube(index, t.GRID), np.float32)
    exact = carray(pointer(index[t.EXACT, 0]), _cube(index, t.EXACT), np.float64)
    legs = carray(pointer(index[t.LEGS, 0]), _cube(index, t.LEGS)[:2], np.float64)
    walks = carray(pointer(index[t.BLOCKER_LEGS, 0]), _cube(index, t.BLOCKER_LEGS)[:2], np.float64)
    fades = carray(pointer(index[t.FADES, 0]), _cube(index, t.FADES)[:2], np.complex64)
    aims = carray(pointer(aims.ctypes.data), aims.shape, np.float64)
    words = carray(pointer(words.ctypes.data), words.shape, np.float64)
    ap, meant = arrays[len(arrays) - 1], shown if shown else len(aims)
    row = -1
    for symbol in range(len(times_s)):
        t_s = times_s[symbol]
        x, y, z, odometer_m = locate(legs, int(np.int64(0)), len(legs), t_s)
        clock[t.WANTED] = odometer_m * clock[t.PER_M] + t_s * clock[t.PER_S]
        place = clock[t.WANTED] - clock[t.FIRST]
        if not 0 <= place < len(fades) - 1:
            return symbol
        for number in range(len(obstacles) if blockage else 0):
            solid = obstacles[number]
            if (solid.end_leg > 0) & (solid.from_s <= t_s) & (t_s < solid.until_s):
                solid.x0, solid.y0, _, _ = locate(walks, solid.first_leg, solid.end_leg, t_s)

        row = row + 1 if row + 1 < meant else 0
        total = 0j
        for turn in range(len(arrays)):
            # The route that is served comes first: it sets the AP's beam, and what is negligible.
            number = served if turn == 0 else turn - (turn <= served)
            array = arrays[number]
            direct, own = array.first_in == t.FEED, row if turn == 0 else -1
            if shown and not direct and aims[shown + number, t.AXIS] != t.MEANT:
                own = -1 if aims[shown + number, t.AXIS] == t.DARK else shown + number
            if turn > 0 and (array.first_out == array.end_out or (own < 0 and not direct)):
                continue
            trace(index, array, ap, rays, (x, y, z), obstacles, blockage, t_s)
            if (turn == 0) & (not direct):
                point_ap(ap, array, aims, row)
            if own >= 0:
                point(array, aims, own)
            elif not direct:
                continue
            _fade(rays, array.first_out if direct else array.first_in, array.end_out, fades, place)
            if turn > 0 and _bound(array, rays) <= t.NEGLIGIBLE * abs(total):
                continue

            # The AP's antennas light each ray of the first hop, and then the panel has its turn.
            arriving = 0 if direct else array.first_out - array.first_in
            for step in range(arriving + 1):
                departure, last = array.first_departure + step, step == arriving
                plain = (not last) & (ap.mode_h == t.STEERED) & (ap.aim_focus_per_m == 0)
                if plain and rays[departure].lit_by == ap.aim_h:
                    continue
                for ray in range(arriving if last else 0):
                    rays[array.first_in + ray].amplitude *= rays[array.first_departure + ray].mean
                ins = (array.first_in, array.first_out) if last & (not direct) else (t.FEED, 1)
                outs = (array.first_out, array.end_out) if last else (departure, departure + 1)
                panel = array if last else ap
                value = reflect(panel, rays, ins, outs, words, grid, exact, fades, place)
                if last:
                    total += array.scale * value
                else:
                    rays[departure].mean = value
                    rays[departure].lit_by = ap.aim_h if plain else t.UNSET
        found[symbol] = total
    return len(times_s)
