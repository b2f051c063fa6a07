"""What a planar model hides from users who stand near the panel."""

from dataclasses import replace

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.axis import focused
from irsnet.radio.arrays.route import Route


def near_field_loss_db(route: Route, positions_m: Floats) -> Floats:
    """What the best codebook beam loses at each position when the wavefront is really curved."""
    axis = replace(route.axes["horizontal"], near_field=True)
    directions = route.directions(positions_m)["horizontal"]
    first_beam = axis.codewords(-1 + 1 / axis.elements)

    def best(focus_per_m: Floats) -> Floats:
        # The codebook is a discrete Fourier transform, shifted to its first beam.
        responses = focused(axis, directions, focus_per_m).conj() * first_beam
        return np.asarray(np.abs(np.fft.fft(responses)).max(axis=1))

    ranges_m = route.panel.view(positions_m)[2]
    return np.asarray(20 * np.log10(best(0 * ranges_m) / best(1 / ranges_m)))
