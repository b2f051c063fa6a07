"""All the tables of one user's channel, which `receive` works on."""

from typing import NamedTuple

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.kernels.factory_tables import FactoryTables
from irsnet.radio.kernels.records import Elements, Fades, Obstacles, RayFile, Records


class Work(NamedTuple):
    """Room for the steps of one call of `receive`. Each table has a row for each instant."""

    ap_ends: Records  # of INSTANT, with the AP's position
    rays: Records
    departing: Records  # waves that leave the AP for a surface
    arriving: Records  # waves that arrive at a panel
    group: Records  # those of one group
    leaving: Records  # and that leave it for the user
    heard: Records  # those, as an AP that listens in the user's place sees them
    ap_settings: Records
    settings: Records
    sums: Complexes
    powers: Floats


class Channel(NamedTuple):
    """All the tables of one user's channel, but for the fading of its own hops."""

    # The scene, which all its users share.
    arrays: Records
    routes: Records
    ways: Records
    file: RayFile | None
    factory: FactoryTables | None
    obstacles: Obstacles
    elements: Elements
    shown_aims: Records  # for each route, what its surface shows
    shown_words: Floats
    feed: Records  # (1, 1): the wave that reaches all of an AP's antennas alike
    work: Work
    band_hz: float  # the width of a sub-band
    adds_powers: bool  # whether the rays' powers add, and not their amplitudes
    # What is asked and what is answered, with a row for each instant. These are shared too.
    times_s: Floats
    instants: Records
    aims: Records
    targets: Records  # (routes, instants)
    amplitudes: Complexes
    bands: Complexes  # (instants, sub-bands), or no column for a narrow band
    listener_settings: Records  # one row: the beam of an AP that listens in the user's place
    listener_words: Floats
    # The user.
    listener: int  # that AP's array, or NONE
    legs: Floats
    hops: Records
    outages: Records
    first_fades: Fades
    samples_per_m: float  # of its fading
    samples_per_s: float
    segment_samples: int


# The surfaces that show their `shown_aims`. With NOWHERE, the one that is served shows what the AP
# means, and no other reflects. With ELSEWHERE it does so too, but all others show theirs.
NOWHERE, ELSEWHERE, EVERYWHERE = range(3)
