"""How long a beam stays good, from the speed and the SNR that a user reported."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from irsnet.radio.arrays.hardware import Hardware

_DOPPLER_COHERENCE = 0.423  # in wavelengths: the usual rule of thumb for Clarke's model


def doppler_coherence_s(wavelength_m: float, user: str, speed_mps: float, snr: float) -> float:
    return _DOPPLER_COHERENCE * wavelength_m / speed_mps if speed_mps else math.inf


def efficiency(hardware: Hardware) -> float:
    """The share of ideal elements' power that a beam keeps, which asks for all phases alike."""
    if hardware.ideal:
        return 1.0
    asked = np.exp(2j * np.pi * (np.arange(1024) + 0.5) / 1024)
    return float(abs(np.mean(hardware.reflect(asked) / asked)) ** 2)


@dataclass(frozen=True)
class BeamCoherence:
    """The time to cross one beam side-on: range × λ / (aperture × speed).

    Nobody tells the AP a user's range. Unless it is given, it comes from the link budget and
    the SNR that the user reported.
    """

    beam_width_rad: float
    range_m: float | None
    snr_at_1m: float
    antenna_gains: Mapping[str, float]  # of each group's users, which `snr_at_1m` leaves out
    exponent: float
    snr_floor: float  # below what a sweep can measure

    def __call__(self, user: str, speed_mps: float, snr: float) -> float:
        if not speed_mps:
            return math.inf
        antenna_gain = self.antenna_gains[user.partition("/")[0]]
        loss = antenna_gain * self.snr_at_1m / max(snr, self.snr_floor)
        return (self.range_m or math.pow(loss, 1 / self.exponent)) * self.beam_width_rad / speed_mps
