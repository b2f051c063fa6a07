"""The exhaustive sweep: every beam in turn, and the strongest wins."""

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.radio.arrays.axis import Axis, beam_directions
from irsnet.radio.arrays.codebook import Codebook
from irsnet.training.decoding.estimates import Decision
from irsnet.training.schemes.sweep import Sweep


class SingleBeam(Sweep):
    narrow_beams = True

    def __init__(self, axis: Axis) -> None:
        beams = np.arange(axis.elements)[:, None]
        super().__init__(axis, Codebook.from_bins([beams], axis.elements))

    def identify(self, powers: Floats) -> Decision:
        return Decision.far(beam_directions(powers.argmax(axis=1), self.axis.elements))
