"""Step 2: each ray's fading, read from a table that `channel.fading` has drawn.

Between two rows of a table, a gain follows a straight line. A table of one row stands still.
"""

import numpy as np

from irsnet.radio.kernels.compiler import inlined, step
from irsnet.radio.kernels.records import NONE, Fades, Planes, Record, Records


@step
def fade_rays(hop: Record, instants: Records, fades: Fades, rays: Records) -> None:
    """Set the `fade` of `rays` (instants, rays). It is 1 for a ray that fades by element."""
    skipped = max(hop.element_gains - 1, 0)  # the columns that the first ray has beyond one
    for n in range(len(instants)):
        row, after, share = _rows(len(fades), instants[n].sample)
        for k in range(rays.shape[1]):
            if hop.first_gain == NONE or (k == 0 and hop.element_gains):
                rays[n, k].fade = 1 + 0j
            else:
                column = hop.first_gain + skipped + k
                change = complex(fades[after, column] - fades[row, column])
                rays[n, k].fade = complex(fades[row, column]) + share * change


@step
def fade_elements(fades: Fades, first_gain: int, sample: float, count: int, wave: Planes) -> None:
    """Multiply a wave (2, elements) by a gain for each element."""
    row, after, share = _rows(len(fades), sample)
    earlier, later, part = fades[row, first_gain:], fades[after, first_gain:], np.float32(share)
    for e in range(count):
        x = earlier[e].real + part * (later[e].real - earlier[e].real)
        y = earlier[e].imag + part * (later[e].imag - earlier[e].imag)
        wave[0, e], wave[1, e] = wave[0, e] * x - wave[1, e] * y, wave[0, e] * y + wave[1, e] * x


@inlined
def _rows(rows: int, sample: float) -> tuple[int, int, float]:
    """The rows on either side of a sample, and the share of the way from the first."""
    row = min(int(sample), rows - 1)
    after = min(row + 1, rows - 1)
    return row, after, sample - row if after > row else 0.0
