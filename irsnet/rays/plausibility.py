"""Holding a link's rays against the physics, which shows up a wrong unit, frame or export.

Each check gives a doubt and its remedy, or None.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Floats
from irsnet.common.units import SPEED_OF_LIGHT_MPS
from irsnet.rays.matching import Ends, same_length_m
from irsnet.rays.recording import Pair, Rays, angles_deg, is_weak, strongest

_TOO_STRONG_DB = 2.0
_OFTEN = 0.05  # of the steps
_ASKEW_DEG = 2.0
_COARSE_TURNS = 0.1  # of the carrier's phase, in a delay's last digit
_TWIN_DEG, _TWIN_DB = 0.5, 3.0
_TWIN_NEIGHBOURS = 8  # in order of delay; a symmetric room has several rays of one length


def free_space_db(delays_s: Floats, carrier_hz: float) -> Floats:
    """Friis's gain between isotropic antennas: (λ / 4πd)², with d / λ = carrier × delay."""
    return -20 * np.log10(4 * np.pi * carrier_hz * delays_s)


@dataclass(frozen=True)
class PathLoss:
    """The scenario's own, which `irsnet rays` writes. It may be milder than free space."""

    gain_at_1m: float
    exponent: float

    def gains_db(self, delays_s: Floats) -> Floats:
        return 10 * np.log10(self.gain_at_1m * (delays_s * SPEED_OF_LIGHT_MPS) ** -self.exponent)


@dataclass(frozen=True)
class Link:
    """The rays between two nodes, with all that they can be held against."""

    pair: Pair
    rays: Rays
    times_s: Floats
    ends: Ends | None
    carrier_hz: float
    includes_propagation: bool
    path_loss: PathLoss

    @property
    def between(self) -> str:
        return f"between the nodes {self.pair[0]} and {self.pair[1]}"

    def at(self, ray: int | np.integer) -> str:
        return f"at {self.times_s[self.rays.steps[ray]]:g} s"


def doubts(links: list[Link], is_table: bool) -> list[str]:
    """The first doubt of each kind. A Q-D tracer itself repeats a ray that hits a wall's seam."""
    checks = [_gains, _directions, _phases, _delays, *[_twins] * is_table]
    links = [link for link in links if len(link.rays.steps)]
    firsts = (next(filter(None, map(check, links)), None) for check in checks)
    return [doubt for doubt in firsts if doubt]


def _gains(link: Link) -> str | None:
    """No ray is stronger than free space allows over its length."""
    best = strongest(link.rays.steps, link.rays.gains_db)
    delays_s = link.rays.delays_s[best]
    free_db = free_space_db(delays_s, link.carrier_hz)
    gains_db = link.rays.gains_db[best]
    ceilings_db = np.maximum(free_db, link.path_loss.gains_db(delays_s))
    if np.mean(gains_db > ceilings_db + _TOO_STRONG_DB) <= _OFTEN:
        return None
    return (
        f"the rays {link.between} are up to {(gains_db - free_db).max():.1f} dB stronger than free "
        f"space allows at {link.carrier_hz / 1e9:g} GHz. If the gains are received powers in dBm, "
        "subtract the tracer's transmit power and antenna gains. Otherwise check the carrier and "
        "the unit of the delays."
    )


def _directions(link: Link) -> str | None:
    if _like_radians(link.rays):
        return (
            f"the angles {link.between} are so small that they seem to be radians, and are read "
            "as degrees. Multiply them by 180 / π."
        )
    return _unlike_ends(link) if link.ends is None else _unlike_positions(link, link.ends)


def _like_radians(rays: Rays) -> bool:
    """In degrees, radians would make all rays point straight up, or along +x from both ends."""
    zeniths, azimuths = np.stack([angles_deg(rays.departures), angles_deg(rays.arrivals)], axis=1)
    half_turn = np.pi + 0.01
    up, down = (zeniths <= half_turn).all(axis=1), (zeniths >= 180 - half_turn).all(axis=1)
    if up.any():
        return not down.any()  # or else one node is simply above the other
    off_x = np.minimum(azimuths, 360 - azimuths).max()
    return bool(np.pi / 2 <= off_x <= 2 * half_turn)


def _unlike_positions(link: Link, ends: Ends) -> str | None:
    """Positions and rays each say where the nodes are."""
    rays = link.rays
    gaps_m = (ends[1] - ends[0])[rays.steps]
    apart_m = np.maximum(np.linalg.norm(gaps_m, axis=1), 1e-9)
    extra_m = rays.delays_s * SPEED_OF_LIGHT_MPS - apart_m
    # A tracer draws the delays of diffuse rays at random, so weak rays prove nothing.
    short = (extra_m < -same_length_m(apart_m)) & ~is_weak(rays.steps, rays.gains_db)
    if short.any():
        return (
            f"{link.at(short.argmax())}, a ray {link.between} is shorter than they are apart. "
            "Check that the positions belong to these rays, and that delays are whole."
        )
    toward = gaps_m / apart_m[:, None]
    cosines = np.minimum((rays.departures * toward).sum(1), -(rays.arrivals * toward).sum(1))
    return _askew(link, np.abs(extra_m) < same_length_m(apart_m), cosines)


def _unlike_ends(link: Link) -> str | None:
    """A ray with just the gain of free space is the straight one, whose ends face each other."""
    rays = link.rays
    lossless = np.abs(rays.gains_db - free_space_db(rays.delays_s, link.carrier_hz)) < 0.01
    return _askew(link, lossless, -(rays.departures * rays.arrivals).sum(1))


def _askew(link: Link, like_straight: NDArray[np.bool_], cosines: Floats) -> str | None:
    """A bounce can pass for the straight ray, so a step is in order if any such ray fits."""
    steps = np.unique(link.rays.steps[like_straight])
    fitting = like_straight & (cosines > np.cos(np.radians(_ASKEW_DEG)))
    askew = np.setdiff1d(steps, link.rays.steps[fitting])
    if 2 * len(askew) <= len(steps):
        return None
    return (
        f"at {link.times_s[askew[0]]:g} s, the straight ray {link.between} does not point from "
        "each to the other. Angles must be zenith and azimuth in degrees, pointing away from their "
        "node, in the room's frame or in one that a NodeRotation file gives."
    )


def _phases(link: Link) -> str | None:
    """Radians go past two turns only as π for each bounce, or as the unwrapped phase of a delay."""
    phases = link.rays.phases_rad
    lags_rad = 2 * np.pi * link.carrier_hz * link.rays.delays_s
    bounces = np.abs(np.sin(phases)) < 0.01
    unwrapped = np.allclose(np.abs(phases), lags_rad, rtol=0.01, atol=8 * np.pi)
    largest = np.abs(phases[~bounces]).max(initial=0)
    if unwrapped or largest <= 4 * np.pi:
        return None
    return (
        f"the phases {link.between} reach {largest:.0f}, so they seem to be degrees, and are read "
        "as radians. Multiply them by π / 180. If they are radians, wrap them to one turn."
    )


def _delays(link: Link) -> str | None:
    """Rays add up by their phases, and a delay's last digits set the phase."""
    rays = link.rays
    if link.includes_propagation or np.bincount(rays.steps).max() < 2:
        return None
    last_digit_ns = _last_digit(rays.delays_s * 1e9)
    period_ns = 1e9 / link.carrier_hz
    if last_digit_ns <= _COARSE_TURNS * period_ns:
        return None
    return (
        f"the delays {link.between} seem rounded to {last_digit_ns:g} ns. A turn of the carrier "
        f"takes {period_ns:.2g} ns, so the rays add up with wrong phases. Export the delays to "
        f"{np.ceil(-np.log10(period_ns / 1000)):.0f} decimals of a ns, or export phases "
        "that include propagation and set rays.phase_includes_propagation = true."
    )


def _last_digit(values: Floats) -> float:
    """Its usual worth, whether they were rounded to some decimals or to some significant digits."""
    leading = 10 ** np.floor(np.log10(values))
    roundings: list[float | Floats] = [10.0**-decimals for decimals in range(5)]
    roundings += [leading * 10.0**-further for further in range(1, 5)]
    worths = [
        float(np.quantile(worth, 0.5, method="lower"))
        for worth in roundings
        # The tolerance is for numbers that were then stored in single precision.
        if np.allclose(np.rint(values / worth) * worth, values, rtol=1e-7, atol=0)
    ]
    return max(worths, default=0.0)


def _twins(link: Link) -> str | None:
    """Two rays that agree in direction at both ends, in length and in gain took the same path."""
    rays = link.rays
    order = np.lexsort((rays.delays_s, rays.steps))
    order = order[~is_weak(rays.steps, rays.gains_db)[order]]
    twinned = np.zeros(len(rays.steps), bool)
    for shift in range(1, _TWIN_NEIGHBOURS + 1):
        one, other = order[:-shift], order[shift:]
        close = rays.steps[one] == rays.steps[other]
        close &= (rays.delays_s[other] - rays.delays_s[one]) * link.carrier_hz < 2  # wavelengths
        close &= np.abs(rays.gains_db[one] - rays.gains_db[other]) < _TWIN_DB
        one, other = one[close], other[close]
        for ways in (rays.departures, rays.arrivals):
            alike = (ways[one] * ways[other]).sum(axis=1) > np.cos(np.radians(_TWIN_DEG))
            one, other = one[alike], other[alike]
        twinned[one] = twinned[other] = True
    if not twinned.any():
        return None
    if twinned[order].mean() > 0.9:
        return (
            f"each ray {link.between} comes several times with nearly the same values, and all "
            "are added up. If the table has a row for each antenna, keep one antenna's rows, as "
            "irsnet adds the arrays itself. If it joins several exports, keep one."
        )
    return (
        f"{link.at(twinned.argmax())}, a ray {link.between} comes twice with nearly the same "
        f"values, which adds up to 6 dB to it. In all, {twinned.sum():,} rows have such a twin. "
        "Keep one row for each path."
    )
