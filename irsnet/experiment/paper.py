"""The data behind the paper's Fig. 2 and Fig. 3, from the codebooks that every run uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from irsnet.common.arrays import Floats, Ints
from irsnet.experiment.accuracy import accuracy
from irsnet.radio.arrays.axis import Axis
from irsnet.scenario.loading import bundled, files
from irsnet.training.schemes import multi_beam
from irsnet.training.schemes.single_beam import SingleBeam

QUOTED_SNR_DB = 46.4
SNRS_DB = (10, 15, 20, 25, 30, 35, 40, QUOTED_SNR_DB, 50, 55, 60)
SUBARRAYS = (2, 4, 8)
TRIALS = 1500

EXAMPLE_AXIS = Axis(elements=32, spacing_wavelengths=0.5, wavelength_m=0.01)
EXAMPLE_SUBARRAYS = 4
_STEPS_PER_BEAM = 32


@dataclass(frozen=True)
class Patterns:
    """Fig. 2: the beam gain |u(φ)ᴴw|, in each direction, of the beams of the first bin."""

    directions: Floats
    bins: list[Ints]  # for each round, (bins, sub-arrays) of beams numbered from 1
    whole: Floats  # (sub-arrays, directions): the whole array on each of those beams
    parts: Floats  # (sub-arrays, directions): each sub-array alone
    together: Floats  # all sub-arrays at once


@dataclass(frozen=True)
class Point:
    """One point of Fig. 3."""

    scheme: str
    subarrays: int
    snr_db: float
    symbols: int
    success_ratio: float
    rate_bps_hz: float


def patterns() -> Patterns:
    axis, count = EXAMPLE_AXIS, EXAMPLE_SUBARRAYS
    bins = multi_beam.bins(axis.elements, count)
    directions = np.linspace(-1, 1, axis.elements * _STEPS_PER_BEAM + 1)
    responses = axis.codewords(directions).conj()
    shares = responses * multi_beam.MultiBeam(axis, count).codebook.weights[0]
    parts = shares.reshape(len(directions), count, -1).sum(axis=2).T
    whole = SingleBeam(axis).codebook.weights[bins[0][0]] @ responses.T
    numbered = [round_ + 1 for round_ in bins]
    return Patterns(directions, numbered, np.abs(whole), np.abs(parts), np.abs(parts.sum(axis=0)))


def curves() -> list[Point]:
    """Fig. 3."""
    points = measure("single_beam", 1, SNRS_DB)
    for scheme in ("multi_beam", "random_hash"):
        for subarrays in SUBARRAYS:
            points += measure(scheme, subarrays, SNRS_DB)
    return points


def measure(
    scheme: str, subarrays: int, snr_db: Sequence[float], fading: str = "path"
) -> list[Point]:
    """The paper's experiment. By path, lest a file named `paper` stand in for the scenario."""
    changes: dict[str, Any] = {"training.scheme": scheme, "training.subarrays": subarrays}
    scenario = files.load(bundled.paths()["paper"], changes | {"channel.fading": fading})
    return [Point(scheme, subarrays, **row) for row in accuracy(scenario, snr_db, TRIALS)]
