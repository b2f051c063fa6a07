"""What a ray file holds, whatever its format, and the checks that all formats share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from irsnet.common import limits
from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.reading.text import Remark

Format = Literal["auto", "qd_json", "qd_text", "table"]
Pair = tuple[str, str]  # the sending and the receiving node

# The rows of a link's values, in the order of the Q-D formats.
DELAY, GAIN, PHASE, OUT_ZENITH, OUT_AZIMUTH, IN_ZENITH, IN_AZIMUTH = range(7)
Place = Callable[[int, int], str]  # where in its file a row's value is, for one ray

_ZENITH = "is not a zenith angle, which runs from 0° (up) to 180°. Is it an elevation?"
_AZIMUTH = "is not an azimuth in degrees."
_RANGES = (
    (1e-12, 1e-2, "is not a ray's whole delay, from 1 ps to 10 ms. Check its unit."),
    (-np.inf, 0.0, "is not a path gain, which is at most 0 dB. Is it a loss?"),
    (-1e12, 1e12, "is not a phase in radians."),
    *((-1e-3, 180.001, _ZENITH), (-720.0, 720.0, _AZIMUTH)) * 2,
)
_FAINTEST_DB = -1000.0
_WEAK_DB = 20.0  # below the strongest ray of the step


@dataclass(frozen=True)
class Wanted:
    """The file's nodes that a scenario lists, by who they are."""

    ap: str | None = None
    surfaces: frozenset[str] = frozenset()
    users: frozenset[str] = frozenset()

    @cached_property
    def nodes(self) -> frozenset[str]:
        return self.surfaces | self.users | (set() if self.ap is None else {self.ap})

    def is_hop(self, pair: Pair) -> bool:
        """Whether a signal from the AP may go that way."""
        sender, receiver = pair
        if receiver in self.users:
            return sender == self.ap or sender in self.surfaces
        return sender == self.ap and receiver in self.surfaces

    def serving(self, stored: Collection[Pair]) -> list[Pair]:
        """Of a file's links, each hop's own, or else the one in the other direction."""
        return [
            (sender, receiver)
            for sender, receiver in sorted(stored)
            if self.is_hop((sender, receiver))
            or (self.is_hop((receiver, sender)) and (receiver, sender) not in stored)
        ]


@dataclass(frozen=True)
class Rays:
    """The rays of one link, in the order of their steps. Directions point away from their node."""

    count: int  # of steps
    steps: Ints  # of each ray
    delays_s: Floats
    gains_db: Floats
    phases_rad: Floats
    departures: Floats  # unit vectors, (rays, 3)
    arrivals: Floats
    times_s: Floats | None = None  # of each step, unless the file only counts them

    def reversed(self) -> "Rays":
        return replace(self, departures=self.arrivals, arrivals=self.departures)


@dataclass(frozen=True)
class Positions:
    """Where a node is: at those times, or else at each step. After the last, it stays."""

    points_m: Floats  # (n, 3)
    times_s: Floats | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """Directions are in the room's frame. What the file does not say is None."""

    kind: str
    nodes: list[str]  # all that it has, although only the wanted links are read
    links: dict[Pair, Rays]
    positions: dict[str, Positions] = field(default_factory=dict)
    step_s: float | None = None
    carrier_hz: float | None = None
    includes_propagation: bool | None = None
    turning: frozenset[str] = frozenset()  # the nodes whose rotation changes

    @property
    def is_qd(self) -> bool:
        return self.kind.startswith("Q-D")


class Tally:
    """Counts what has been read, so that too large a file is refused before it fills memory."""

    def __init__(self) -> None:
        self._steps = self._rays = 0

    def add(self, where: str, steps: int, rays: int, most_in_a_step: int) -> None:
        self._steps, self._rays = self._steps + steps, self._rays + rays
        if most_in_a_step > limits.RAYS_A_STEP:
            raise InputError(
                f"{where}: {most_in_a_step:,} rays in one step is over the limit of "
                f"{limits.RAYS_A_STEP:,}. Keep the strongest."
            )
        for count, limit, what in (
            (self._steps, limits.RAY_STEPS, "steps"),
            (self._rays, limits.RAYS, "rays"),
        ):
            if count > limit:
                raise InputError(
                    f"{where}: the links up to here have more than the limit of {limit:,} {what} "
                    "in all. Cut the file down, or list fewer nodes."
                )


def check_lengths(steps_by_place: dict[str, int]) -> None:
    """All links of a Q-D file have the same steps."""
    most = max(steps_by_place.values(), default=0)
    for where, steps in steps_by_place.items():
        if steps < most:
            raise InputError(
                f"{where}: this link ends after {steps} steps, and another has {most}. "
                "It was cut off, or is from another run of the tracer."
            )


def checked(count: int, steps: Ints, values: Floats, place: Place, remark: Remark) -> Rays:
    """A link from its values, (7, rays), and each ray's step."""
    # A gain of -inf is no ray, and tracers pad their steps to one length with NaN.
    kept = ~((values[GAIN] < _FAINTEST_DB) | np.isnan(values[[DELAY, GAIN]]).all(axis=0))
    # A tracer draws diffuse rays at random, and now and then gives one an impossible value.
    flawed = kept & ((values[DELAY] <= 0) | np.isnan(values).any(axis=0))
    if flawed.any() and (spared := flawed & _negligible(flawed, steps, values[GAIN])).any():
        ray = int(spared.argmax())
        remark(
            f"{place(int(np.isnan(values[:, ray]).argmax()), ray)}: left out a weak ray that has "
            f"NaN or a delay of 0 or less ({spared.sum():,} in this link). What is left out of a "
            f"step is over {_WEAK_DB:g} dB below its other rays."
        )
        kept &= ~spared
    for row, (least, most, cause) in enumerate(_RANGES):
        if (bad := kept & ~((least <= values[row]) & (values[row] <= most))).any():
            ray = int(bad.argmax())
            if np.isnan(values[row, ray]):
                raise InputError(
                    f"{place(row, ray)}: a ray has NaN here, and may be too strong to leave out. "
                    "Mend it, or set its gain to -1e9 to do without it."
                )
            unit = " s" * (row == DELAY)
            raise InputError(f"{place(row, ray)}: {values[row, ray]:g}{unit} {cause}")
    values = values[:, kept]
    ends = directions(*values[OUT_ZENITH:IN_ZENITH]), directions(*values[IN_ZENITH:])
    return Rays(count, steps[kept], values[DELAY], values[GAIN], values[PHASE], *ends)


def _negligible(flawed: NDArray[np.bool_], steps: Ints, gains_db: Floats) -> NDArray[np.bool_]:
    """For each ray, whether the flawed rays of its step are weak even together."""
    powers = 10 ** (np.minimum(gains_db, 0) / 10)
    flawed_power = np.bincount(steps, np.where(flawed, powers, 0))
    sound_power = np.bincount(steps, np.where(flawed, 0, np.nan_to_num(powers)))
    return np.asarray(flawed_power < 10 ** (-_WEAK_DB / 10) * sound_power)[steps]


def strongest(steps: Ints, gains_db: Floats) -> Ints:
    """The strongest ray of each step that has any."""
    order = np.lexsort((-gains_db, steps))
    return order[np.diff(steps[order], prepend=-1) > 0]


def is_weak(steps: Ints, gains_db: Floats) -> NDArray[np.bool_]:
    """Whether each ray is far below the strongest of its step."""
    best = strongest(steps, gains_db)
    return gains_db < gains_db[best][steps[best].searchsorted(steps)] - _WEAK_DB


def directions(zeniths_deg: Floats, azimuths_deg: Floats) -> Floats:
    zenith, azimuth = np.radians(zeniths_deg), np.radians(azimuths_deg)
    flat = np.sin(zenith)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(zenith)], axis=-1)


def angles_deg(ways: Floats) -> tuple[Floats, Floats]:
    """The zenith and azimuth of vectors (n, 3)."""
    x, y, z = ways.T
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360
