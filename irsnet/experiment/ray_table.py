"""A scenario's own geometry as a table of rays, as if a ray tracer had made it."""

import math
from dataclasses import replace

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError
from irsnet.common.streams import Streams
from irsnet.common.units import SPEED_OF_LIGHT_MPS, to_db
from irsnet.radio.arrays.route import AP, Route
from irsnet.radio.channel.scene import Scene
from irsnet.rays import table
from irsnet.rays.recording import angles_deg
from irsnet.scenario.build.paths import user_tracks
from irsnet.scenario.build.site import build_site
from irsnet.scenario.schema.model import Scenario


def ray_table(scenario: Scenario, step_s: float) -> table.Columns:
    """Every hop along the first replication's paths, with fixed obstacles and no Rician gains."""
    if not 1e-9 <= step_s <= limits.DURATION_S:
        raise InputError(f"--step-s: give a time from 1e-9 to {limits.DURATION_S:g} s.")
    if len(scenario.aps) > 1:
        raise InputError("aps: a table of rays has the hops of one AP. Keep one.")
    site = build_site(scenario)
    scene, tracks = Scene(replace(site, traced=None)), user_tracks(scenario, Streams(scenario.seed))
    steps = math.ceil(scenario.duration_s / step_s - 1e-9) + 1
    all_steps = len(site.routes) * (steps * len(tracks) + 1)
    if all_steps > min(limits.RAY_STEPS, limits.RAYS / scene.tables.hops["rays"].max()):
        raise InputError(
            f"--step-s: {all_steps:,} steps over all hops is too many for a file, which may have "
            f"{limits.RAY_STEPS:,} steps and {limits.RAYS:,} rays. Raise it, or lower duration_s."
        )
    times_s = np.round(np.arange(steps) * step_s, 12)
    parts = []
    for route in site.routes:
        if route.has_surface:
            parts.append(_hop(scene, route, None, times_s[:1], np.array([site.ap.position_m])))
        parts += [
            _hop(scene, route, user, times_s, track.states(times_s)[:3].T)
            for user, track in tracks.items()
        ]
    if not parts:
        raise InputError("users: there are none, and so no hop. Raise count.")
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return columns | {table.CARRIER: np.full(len(columns["tx"]), scenario.radio.carrier_ghz)}


def _hop(
    scene: Scene, route: Route, user: str | None, times_s: Floats, ends_m: Floats
) -> table.Columns:
    """Without a user, the hop from the AP to the route's surface."""
    listed = scene.rays(route.number, user is None, ends_m)
    steps, slots = np.nonzero(listed["gain"])
    rays, far_m = listed[steps, slots], ends_m[steps]
    near_m = np.broadcast_to(route.panel.position_m, far_m.shape)
    lengths_m = rays["delay_s"] * SPEED_OF_LIGHT_MPS
    gains_db = 20 * np.log10(np.abs(rays["gain"])) + to_db(route.budget.gain_at_1m)
    turns = np.angle(rays["gain"]) / (2 * np.pi) + lengths_m / route.wavelength_m
    columns: table.Columns = {
        "time_s": times_s[steps],
        # These digits keep a phase to a thousandth of a turn, up to 1 THz.
        "delay_ns": np.round(np.maximum(lengths_m, 1e-3) / SPEED_OF_LIGHT_MPS * 1e9, 6),
        "gain_db": np.round(gains_db, 4),
        "phase_rad": np.round(2 * np.pi * (np.round(turns, 3) % 1), 5),  # that of the bounces
    }
    near, far = (np.stack([rays[f"{end}_{x}"] for x in "xyz"], axis=1) for end in ("near", "far"))
    ends = [(route.name if route.has_surface else AP, near_m, near), (user or AP, far_m, far)]
    for end, (name, places_m, ways) in zip(table.PLACES, ends if user else ends[::-1], strict=True):
        columns[end] = np.full(len(steps), name)
        zeniths_deg, azimuths_deg = np.round(angles_deg(ways), 5)
        columns |= {f"{end}_zenith_deg": zeniths_deg, f"{end}_azimuth_deg": azimuths_deg}
        columns |= dict(zip(table.PLACES[end], np.round(places_m, 6).T + 0.0, strict=True))
    return columns
