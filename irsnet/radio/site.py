"""Where the AP and the surface stand, and the link budget between them and a user."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from irsnet.common.arrays import Point
from irsnet.radio.axis import Axis
from irsnet.radio.blockage import Ends, Value
from irsnet.radio.codebook import AxisName
from irsnet.radio.hardware import Hardware
from irsnet.radio.panel import Panel
from irsnet.radio.route import Route

SPEED_OF_LIGHT_MPS = 299_792_458.0


@dataclass(frozen=True)
class Scatterer:
    position_m: Point
    loss_db: float


@dataclass(frozen=True)
class Site:
    """The fixed part of the radio model. With no surface, the AP's array takes its place."""

    wavelength_m: float
    ap: Panel
    irs: Panel | None
    hardware: Hardware
    trained: tuple[AxisName, ...]
    power_over_noise: float
    reference_gain: float
    exponent_ap_irs: float
    exponent_irs_user: float
    fading: Literal["path", "element", "none"]
    rician_ap_irs_db: float
    rician_irs_user_db: float
    doppler_hz: float
    spherical: bool
    scatterers: tuple[Scatterer, ...]
    routes: tuple[Route, ...]

    @cached_property
    def panel(self) -> Panel:
        """The array that faces the users."""
        return self.irs or self.ap

    @cached_property
    def axes(self) -> dict[AxisName, Axis]:
        panel = self.panel
        # Both hops add their phase step, so a plain mirror has direction 0 at the specular angle.
        horizontal, vertical = panel.view(self.ap.position_m)[:2] if self.irs else (0, 0)
        common = panel.spacing_wavelengths, self.wavelength_m
        return {
            "horizontal": Axis(
                panel.columns, *common, float(horizontal), self.spherical, self.hardware
            ),
            "vertical": Axis(panel.rows, *common, float(vertical), False, self.hardware),
            "ap": Axis(self.ap.columns, self.ap.spacing_wavelengths, self.wavelength_m),
        }

    @cached_property
    def ap_direction(self) -> float:
        """The direction of the surface, as the AP's array sees it."""
        return float(self.ap.view(self.panel.position_m)[0])

    @cached_property
    def snr_at_1m(self) -> float:
        """The paper's average SNR, all beams aligned, for a user 1 m from the panel."""
        snr = self.power_over_noise * self.ap.columns * self.reference_gain
        if self.irs is None:
            return snr
        distance_m = math.dist(self.ap.position_m, self.irs.position_m)
        first_hop = self.reference_gain * math.pow(distance_m, -self.exponent_ap_irs)
        return snr * first_hop * (self.irs.columns * self.irs.rows) ** 2

    @cached_property
    def factored(self) -> bool:
        """Whether each ray's gain is a product of one factor an axis, which has a closed form."""
        return self.hardware.ideal and not self.spherical and self.fading != "element"

    @cached_property
    def separable(self) -> bool:
        """Whether the whole gain is such a product."""
        return self.factored and not self.scatterers

    def directions(self, position_m: Ends) -> dict[AxisName, Value]:
        """The true direction, on each axis, of a ray that leaves the panel toward that position."""
        horizontal, vertical, range_m, _ = self.panel.view(position_m)
        return {
            "horizontal": horizontal + self.axes["horizontal"].broadside,
            "vertical": vertical + self.axes["vertical"].broadside,
            "ap": self.ap_direction + 0 * range_m,
        }
