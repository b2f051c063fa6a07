"""Compiled: what one user receives, over all routes, for data, sweeps and static experiments.

Amplitudes are relative to the noise, so that |amplitude|² is an SNR.
"""

import math

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints, Point
from irsnet.radio.kernels import tables as t
from irsnet.radio.kernels.compiled import inlined, inner, kernel, merged
from irsnet.radio.kernels.elements import reflect
from irsnet.radio.kernels.lanes import root
from irsnet.radio.kernels.shadows import locate
from irsnet.radio.kernels.sight import falloff
from irsnet.radio.kernels.subarrays import go_on
from irsnet.radio.kernels.tables import Record
from irsnet.radio.kernels.tracing import fade_rays, trace
from irsnet.radio.kernels.views import Table, entry, start, view
from irsnet.radio.kernels.weights import point, point_ap


@inner
def _bound(array: Record, rays: Table) -> float:
    """No weights give more: all rays and elements in phase, each as near as the nearest."""
    arriving, leaving = 1.0 if array.first_in == t.FEED else 0.0, 0.0
    for number in range(array.first_in if array.first_in else array.first_out, array.end_out):
        ray = rays[number]
        nearest = 1 - array.reach_m * ray.focus_per_m
        if ray.fades_by_element or nearest <= 0:
            return math.inf
        real, imag = ray.amplitude.real, ray.amplitude.imag
        most = root(real * real + imag * imag) / falloff(nearest, 2 * ray.taper)
        if number < array.first_out:
            arriving += most
        else:
            leaving += most
    return float(array.scale * arriving * leaving)


@merged
def _light_and_reflect(bundle: int, array: Record, ap: Record, place: float) -> complex:
    """The AP's antennas light each ray of the first hop, and then the panel has its turn."""
    rays, direct = entry(bundle, t.RAYS, t.RAY), array.first_in == t.FEED
    arriving, value = 0 if direct else array.first_out - array.first_in, 0j
    for step in range(arriving + 1):
        departure, last = array.first_departure + step, step == arriving
        plain = (not last) & (ap.mode_h == t.STEERED) & (ap.aim_focus_per_m == 0)
        if plain and rays[departure].lit_by == ap.aim_h:
            continue
        for ray in range(arriving if last else 0):
            rays[array.first_in + ray].amplitude *= rays[array.first_departure + ray].mean
        ins = (array.first_in, array.first_out) if last & (not direct) else (t.FEED, 1)
        outs = (array.first_out, array.end_out) if last else (departure, departure + 1)
        value = reflect(bundle, array if last else ap, ins, outs, place)
        if not last:
            rays[departure].mean = value
            rays[departure].lit_by = ap.aim_h if plain else t.UNSET
    return complex(array.scale * value.real, array.scale * value.imag)


@merged
def _sum_routes(
    bundle: int,
    meant: tuple[Record, int, int],
    served: int,
    shown: int,
    user: Point,
    blockage: bool,
    t_s: float,
    place: float,
) -> complex:
    """`meant` is an aim, the address of its words and their stamp."""
    arrays, rays = entry(bundle, t.ARRAYS, t.ARRAY), entry(bundle, t.RAYS, t.RAY)
    obstacles, ap = entry(bundle, t.OBSTACLES, t.OBSTACLE), arrays[len(arrays) - 1]
    for number in range(len(obstacles) if blockage else 0):
        solid = obstacles[number]
        if (solid.end_leg > 0) & (solid.from_s <= t_s) & (t_s < solid.until_s):
            walks = entry(bundle, t.BLOCKER_LEGS, t.LEG)
            solid.x0, solid.y0, _, _ = locate(walks, solid.first_leg, solid.end_leg, t_s)

    total = 0j
    for turn in range(len(arrays)):
        # The route that is served comes first: it sets the AP's beam, and what is negligible.
        number = served if turn == 0 else turn - (turn <= served)
        array, (aim, words, stamp) = arrays[number], meant
        direct, shows = array.first_in == t.FEED, turn == 0
        if (not direct) & (shown >= (t.EVERYWHERE if turn == 0 else t.ELSEWHERE)):
            aim = entry(bundle, t.AIMS, t.AIM)[1 + number]
            words, stamp = start(entry(bundle, t.WORDS, np.float64)), int(aim.stamp)
            shows = aim.axis != t.DARK
        if turn > 0 and (array.first_out == array.end_out or not (shows or direct)):
            continue
        trace(bundle, array, ap, rays, user, obstacles, blockage, t_s)
        if (turn == 0) & (not direct):
            point_ap(ap, array, meant[0], meant[1], meant[2])
        if shows:
            point(array, aim, words, stamp)
        elif not direct:
            continue
        first = array.first_out if direct else array.first_in
        fade_rays(bundle, first, array.end_out, place)
        if turn > 0:
            so_far = root(total.real * total.real + total.imag * total.imag)
            if _bound(array, rays) <= t.NEGLIGIBLE * so_far:
                continue
        total += _light_and_reflect(bundle, array, ap, place)
    return total


@inlined
def _advance(series: Record) -> bool:
    """Go on to the next symbol of a series, if it has one."""
    series.symbol += 1
    if (series.symbol == series.first + series.block) | (series.symbol == series.symbols):
        series.user += 1
        if series.user == series.users:
            series.first, series.user = series.symbol, 0
        series.symbol = series.first
    return bool(series.symbol < series.symbols)


@kernel
def post(
    series: int,
    aims: Floats,
    words: Floats,
    times_s: Floats,
    bundles: Ints,
    found: Complexes,
    block: int,
    stamp: int,
    subarrays: bool,
) -> None:
    """Start the SERIES at that address. `found` is (users, times), and the aims come in turn."""
    job = view(series, 1, t.SERIES)[0]
    job.aims, job.words, job.times_s = aims.ctypes.data, words.ctypes.data, times_s.ctypes.data
    job.bundles, job.found = bundles.ctypes.data, found.ctypes.data
    job.rows, job.symbols, job.users = len(aims), len(times_s), len(bundles)
    job.block, job.stamp, job.subarrays = block, stamp, subarrays
    job.first = job.user = job.symbol = 0


@kernel
def receive(bundle: int, t_s: float, served: int, blockage: bool, shown: int, series: int) -> float:
    """The SNR of the user with the `Bundle` at that address, under the aim that its scene holds.

    The AP means that aim on the route `served`. `shown` says which surfaces show what the scene
    holds for them. Given the address of a `series`, it works through that instead, and returns 0.
    It returns STOPPED at a time that a user's fading does not cover, and leaves the sample that it
    needs in that user's clock.
    """
    job = view(series, 1, t.SERIES)[0]
    while True:
        if series:
            bundle = view(job.bundles, job.users, np.int64)[job.user]
            t_s = view(job.times_s, job.symbols, np.float64)[job.symbol]
            row = job.symbol if job.symbol < job.rows else job.symbol % job.rows
            meant = view(job.aims, job.rows, t.AIM)[row], job.words, job.stamp
        else:
            aim = entry(bundle, t.AIMS, t.AIM)[0]
            meant = aim, start(entry(bundle, t.WORDS, np.float64)), int(aim.stamp)
        legs, clock = entry(bundle, t.LEGS, t.LEG), entry(bundle, t.CLOCKS, t.CLOCK)[0]
        x, y, z, odometer_m = locate(legs, 0, len(legs), t_s)
        clock.wanted = odometer_m * clock.per_m + t_s * clock.per_s
        place = clock.wanted - clock.first
        if not 0 <= place < clock.samples:
            return t.STOPPED
        total = _sum_routes(bundle, meant, served, shown, (x, y, z), blockage, t_s, place)
        if not series:
            return total.real * total.real + total.imag * total.imag
        found = view(job.found, job.users * job.symbols, np.complex128)
        found[job.user * job.symbols + job.symbol] = total
        if job.subarrays:
            go_on(bundle, entry(bundle, t.ARRAYS, t.ARRAY)[served], job, blockage)
        if not _advance(job):
            return 0.0
