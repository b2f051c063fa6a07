"""Tracking probes of one surface while the user hears other routes too.

Their signal s adds to each probe's own a. One more symbol, aimed far from the user, gives |s|².
Where that is loud, each probe is also shown with all phases turned by π, as
(|s + a|² + |s - a|²) / 2 - |s|² = |a|².
"""

from collections.abc import Sequence

from irsnet.radio.arrays.axis import focused
from irsnet.radio.arrays.codebook import AxisName, Beam, Codeword
from irsnet.radio.arrays.route import Route
from irsnet.training.decoding.estimates import aimed

LOUD = 0.01  # of the strongest probe's power: the amplitudes are then off by up to a tenth


def with_checks(route: Route, axis: AxisName, beams: list[Beam], *, paired: bool) -> list[Beam]:
    """The symbols to show for those probes."""
    direction = getattr(beams[0], axis)
    # Half a period away, unless the mirror lobe of that beam would then point at the user.
    away = 0.5 if abs(direction % 1 - 0.5) < 0.125 else 1.0
    elsewhere = aimed(beams[0], axis, direction + away, beams[0].focus_per_m)
    if not paired:
        return [*beams, elsewhere]
    pairs = zip(beams, opposites(route, axis, beams), strict=True)
    return [*(beam for pair in pairs for beam in pair), elsewhere]


def opposites(route: Route, axis: AxisName, beams: Sequence[Beam]) -> list[Beam]:
    """Those beams with all phases turned by π. `axis` is one on which they have a direction."""
    if beams[0].horizontal is not None and beams[0].vertical is not None:
        codewords = [Codeword("panel", row) for row in -route.asked(beams).reshape(len(beams), -1)]
    else:
        line = route.axes[axis]  # the other is free
        codewords = [Codeword(axis, -focused(line, getattr(b, axis), b.focus_per_m)) for b in beams]
    return [
        Beam(beam.horizontal, beam.vertical, beam.ap, beam.focus_per_m, beam.route, codeword)
        for beam, codeword in zip(beams, codewords, strict=True)
    ]


def separate(powers: list[float], *, paired: bool) -> tuple[list[float], float]:
    """The probes' own powers and that of the other routes, from those of `with_checks`."""
    stray, probes = max(powers[-1] - 1, 0.0), powers[:-1]
    if paired:
        probes = [(one + other) / 2 for one, other in zip(probes[::2], probes[1::2], strict=True)]
    return [power - stray if power > stray else 0.0 for power in probes], stray
