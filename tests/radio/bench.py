"""Builds links, and reads the fading processes that they should be using."""

from functools import partial

import numpy as np
from support import still

from irsnet.common.streams import Streams
from irsnet.radio.channel.fading import Fading, sampling
from irsnet.scenario.build.paths import blocker_tracks, user_tracks
from irsnet.scenario.build.site import build_links, build_site


def links_of(scenario):
    streams = Streams(scenario.seed)
    tracks = user_tracks(scenario, streams), blocker_tracks(scenario, streams)
    return list(build_links(scenario, build_site(scenario), streams, *tracks).values())


def links(changes=None):
    return links_of(still(changes))


class Gains:
    """A fading process, with straight lines between its samples."""

    def __init__(self, k_db, streams, name, shape, coarse):
        self.shape, (span, self.per_wavelength) = shape, sampling(coarse)
        self.samples = span * self.per_wavelength // 2
        self.fading = Fading(k_db, partial(streams.generator, *name), int(np.prod(shape)), coarse)

    def along(self, wavelengths):
        segments, places = np.divmod(np.asarray(wavelengths) * self.per_wavelength, self.samples)
        found = []
        for part in np.split(np.arange(len(places)), np.flatnonzero(np.diff(segments)) + 1):
            table = self.fading.segment(int(segments[part[0]])).astype(complex)
            rows, shares = places[part].astype(int), places[part, None] % 1
            found.append(table[rows] * (1 - shares) + table[rows + 1] * shares)
        return np.concatenate(found).reshape(-1, *self.shape)
