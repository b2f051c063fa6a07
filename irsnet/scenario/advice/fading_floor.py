"""The share of packets that fades alone would lose."""

import math
from typing import Any

import numpy as np

from irsnet.common.errors import warnings_held
from irsnet.common.streams import Streams
from irsnet.radio.theory import rice
from irsnet.scenario.advice.path_snrs import Visits, longest_symbols, needed_snr, visits
from irsnet.scenario.build.paths import user_tracks
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.schema.model import Group, Scenario

_LESS_DB = 3.0


def fading_floor(scenario: Scenario, custom: Custom = NOTHING_CUSTOM) -> dict[str, Any] | None:
    """None where nothing fades or is sent."""
    site, floor = build_site(scenario), None
    if site.fading != "none":
        with warnings_held():  # building the run has given them
            tracks = user_tracks(scenario, Streams(scenario.seed), custom)
        if sending := [own for own in visits(scenario, site, tracks) if own.group.traffic]:
            floor = {
                "miss_ratio": _floor(scenario, sending, 0, 0),
                "rician_3_db_less": _floor(scenario, sending, _LESS_DB, 0),
                "power_3_db_less": _floor(scenario, sending, 0, _LESS_DB),
            }
    return floor


def _floor(scenario: Scenario, sending: list[Visits], rician_db: float, power_db: float) -> float:
    """The share of packets whose every try meets a fade, on a perfect beam of the best route."""
    rates_pps = [own.group.traffic.mean_rate_pps() if own.group.traffic else 0 for own in sending]
    weights = np.array([own.present_s for own in sending]) * (rates_pps if all(rates_pps) else 1)
    shares = [_faded(scenario, own, rician_db, power_db) for own in sending]
    return float(np.average(shares, weights=weights))


def _faded(scenario: Scenario, own: Visits, rician_db: float, power_db: float) -> float:
    site, (tries, last_s) = own.site, _tries(scenario, own.group)
    # Block errors fall from nearly 1 to nearly 0 within a dB or two, so take them as a step.
    if scenario.mac.chase_combining:
        needed = needed_snr(scenario, own.group, 0.5) / tries
    else:
        needed = needed_snr(scenario, own.group, 0.5 ** (1 / tries))
    levels = needed * 10 ** (power_db / 10) / np.maximum(own.snrs.max(axis=0), 1e-100)
    wavelengths = (own.speeds_mps / site.wavelength_m + site.doppler_hz) * last_s
    total = 0.0
    for route in site.routes:
        first_db = site.rician_ap_irs_db - rician_db if route.has_surface else math.inf
        second_db = site.rician_irs_user_db - rician_db
        if site.fading == "element":
            elements = route.columns * route.rows
            first_db, second_db = math.inf, rice.averaged_k_db([first_db, second_db], elements)
        best = own.snrs.argmax(axis=0) == route.number
        total += rice.both_hops_below(
            levels[best], first_db, second_db, tries, wavelengths[best]
        ).sum()
    return total / len(levels)


def _tries(scenario: Scenario, group: Group) -> tuple[int, float]:
    """How many tries fit in the deadline on idle air, and the time from the first to the last."""
    air_us = longest_symbols(scenario, group) * scenario.radio.symbol_us
    answer_us = scenario.feedback.latency_us
    deadline_us = 1e3 * ((group.traffic and group.traffic.deadline_ms) or 1e12)
    fit = int((deadline_us - scenario.control.latency_us + answer_us) / (air_us + answer_us))
    tries = max(1, min(scenario.mac.max_transmissions, fit))
    return tries, (tries - 1) * (air_us + answer_us) / 1e6
