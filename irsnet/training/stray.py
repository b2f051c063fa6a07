"""Tracking probes of one surface while the user hears other routes too.

Their signal s adds to each probe's own a. One more symbol, aimed far from the user, gives |s|².
Where that is loud, each probe is also shown with all phases turned by π, as
(|s + a|² + |s - a|²) / 2 - |s|² = |a|².
"""

from dataclasses import replace

from irsnet.radio.axis import focused
from irsnet.radio.codebook import AxisName, Beam, Codeword
from irsnet.radio.route import Route
from irsnet.training.finding import aimed

LOUD = 0.01  # of the strongest probe's power: the amplitudes are then off by up to a tenth


def with_checks(route: Route, axis: AxisName, beams: list[Beam], *, paired: bool) -> list[Beam]:
    """The symbols to show for those probes."""
    direction = getattr(beams[0], axis)
    # Half a period away, unless the mirror lobe of that beam would then point at the user.
    away = 0.5 if abs(direction % 1 - 0.5) < 0.125 else 1.0
    elsewhere = aimed(beams[0], axis, direction + away, beams[0].focus_per_m)
    if paired:
        beams = [own for beam in beams for own in (beam, _opposite(route, axis, beam))]
    return [*beams, elsewhere]


def _opposite(route: Route, axis: AxisName, beam: Beam) -> Beam:
    if beam.horizontal is not None and beam.vertical is not None:
        return replace(beam, codeword=Codeword("panel", -route.asked(beam).ravel()))
    weights = focused(route.axes[axis], getattr(beam, axis), beam.focus_per_m)  # the other is free
    return replace(beam, codeword=Codeword(axis, -weights))


def separate(powers: list[float], *, paired: bool) -> tuple[list[float], float]:
    """The probes' own powers and that of the other routes, from those of `with_checks`."""
    stray, own = max(powers[-1] - 1, 0.0), powers[:-1]
    if paired:
        own = [(one + other) / 2 for one, other in zip(own[::2], own[1::2], strict=True)]
    return [power - stray if power > stray else 0.0 for power in own], stray
