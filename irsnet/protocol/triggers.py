"""When a user should ask for training, judged from what it can know."""

from typing import Protocol

from irsnet.common.units import from_db


class Trigger(Protocol):
    """A retraining rule of your own. Each user gets a new one after each training."""

    name: str

    def fires(self, t_s: float, odometer_m: float, snr_db: float, decoded: bool) -> bool:
        """Called for each data transmission on the new beam. True asks for training."""
        ...


class SnrDrop:
    """The filtered SNR has fallen below what the new beam gave at first.

    The reference is measured on data too. An estimate from the sweep is off by a few dB, which
    would fire the trigger for a user who stands still.
    """

    name = "snr_drop"

    def __init__(self, drop_db: float, weight: float) -> None:
        self._drop = from_db(-drop_db)
        self._weight = weight
        self._count = 0
        self._reference = self._filtered = 0.0

    def fires(self, t_s: float, odometer_m: float, snr_db: float, decoded: bool) -> bool:
        snr = from_db(snr_db)
        self._count += 1
        if self._count * self._weight <= 1:
            self._reference += (snr - self._reference) / self._count
        self._filtered += (snr - self._filtered) * (self._weight if self._count > 1 else 1)
        if self._filtered * self._drop > self._reference:  # those first ones were no fair sample
            self._reference = self._filtered
        return self._filtered < self._reference * self._drop
