"""Arrays as the kernels read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from irsnet.common.arrays import Point
from irsnet.radio.arrays.axis import centred
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.kernels import records
from irsnet.radio.kernels.records import Elements, Records
from irsnet.radio.kernels.weights import curvature

# An array keeps the weights of this many settings, while those of all arrays take at most 4 MB.
_KEPT_SETTINGS, _KEPT_WEIGHTS = 32, 1 << 19


@dataclass(frozen=True)
class Array:
    """A surface, or an AP's antennas."""

    panel: Panel
    wavelength_m: float
    hardware: Hardware = field(default_factory=Hardware)
    broadside: tuple[float, float] = (0.0, 0.0)  # the directions of a user on the normal
    feed_m: Point | None = None  # the source of a spherical wave that every beam makes up for


def array_tables(arrays: Sequence[Array], arriving_waves: int) -> tuple[Records, Elements]:
    """Those arrays, with room to sum that many waves at each."""
    count, most = len(arrays), max(array.panel.columns * array.panel.rows for array in arrays)
    total = sum(array.panel.columns * array.panel.rows for array in arrays)
    slots = max(1, min(_KEPT_SETTINGS, _KEPT_WEIGHTS // total))
    elements = Elements(
        offsets=np.zeros((count, 2, most), np.float32),
        feed_turns=np.zeros((count, most)),
        errors=np.zeros((count, 2, most), np.float32),
        stuck=np.zeros((count, 2, most), np.float32),
        kept_weights=np.empty((count, slots, 2, most), np.float32),
        kept_settings=np.zeros((count, slots), records.SETTING),
        kept_uses=np.zeros((count, slots), np.int64),
        fields=np.empty((count, 2, most), np.float32),
        field_waves=np.zeros((count, arriving_waves), records.WAVE),
        asked=np.empty((2, most)),
        lit=np.empty((2, most), np.float32),
        wave=np.empty((2, most), np.float32),
    )
    for number, array in enumerate(arrays):
        panel = array.panel
        columns, rows = np.meshgrid(centred(panel.columns), centred(panel.rows))
        elements.offsets[number, :, : rows.size] = columns.ravel(), rows.ravel()
        if array.feed_m is not None:
            along_m, front_m, up_m = panel.local(array.feed_m)
            range_m = math.hypot(along_m, front_m, up_m)
            x, z = panel.spacing_wavelengths * columns, panel.spacing_wavelengths * rows
            nearer, focus = (x * along_m + z * up_m) / range_m, array.wavelength_m / range_m
            turns = curvature(x * x + z * z, nearer, focus)
            elements.feed_turns[number, : rows.size] = turns.ravel()
    return records.table(records.ARRAY, *map(_row, range(count), arrays)), elements


def _row(number: int, array: Array) -> dict[str, float]:
    panel, hardware = array.panel, array.hardware
    return {
        "number": number,
        **dict(zip("xyz", panel.position_m, strict=True)),
        "facing_x": panel.facing[0],
        "facing_y": panel.facing[1],
        "tilt_cos": panel.tilt[0],
        "tilt_sin": panel.tilt[1],
        "isotropic": panel.isotropic,
        "columns": panel.columns,
        "rows": panel.rows,
        "spacing": panel.spacing_wavelengths,
        "wavelength_m": array.wavelength_m,
        "broadside_h": array.broadside[0],
        "broadside_v": array.broadside[1],
        "states": hardware.states,
        "dip_minimum": hardware.amplitude_minimum,
        "dip_offset_rad": hardware.amplitude_offset_rad,
        "dip_exponent": hardware.amplitude_exponent,
    }
