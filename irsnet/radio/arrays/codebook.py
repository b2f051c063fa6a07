"""What a route can be told to show: one beam for data, or a codeword a symbol for training."""

import secrets
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints, Point
from irsnet.radio.arrays.axis import beam_directions
from irsnet.radio.kernels import records
from irsnet.radio.kernels.records import Records

AxisName = Literal["ap", "horizontal", "vertical"]
Coverage = AxisName | Literal["panel"]  # "panel" is all rows × columns, row by row

_Value = TypeVar("_Value")

NO_WORDS: Floats = np.zeros(0)
COVERS: dict[Coverage, int] = {
    "horizontal": records.HORIZONTAL,
    "vertical": records.VERTICAL,
    "ap": records.AP,
    "panel": records.PANEL,
}
_pack_aim = struct.Struct("4d5q").pack  # a row of `records.AIM`


class _Kept(Generic[_Value]):
    """As `cached_property`, whose lock in Python 3.11 costs more than these values do."""

    def __init__(self, find: Callable[[Any], _Value]) -> None:
        self._find, self.__doc__ = find, find.__doc__

    def __get__(self, owner: Any, _: Any = None) -> _Value:
        if owner is None:
            return self  # type: ignore[return-value]
        value = owner.__dict__[self._find.__name__] = self._find(owner)
        return value


def _new_identity() -> int:
    """The kernels keep weights by this number. It is random, so that no other process gives it."""
    return 1 + secrets.randbits(62)


def _polar(weights: Complexes) -> Floats:
    turns = np.arctan2(weights.imag, weights.real) / (2 * np.pi)
    return np.concatenate([turns, np.abs(weights)], axis=-1)


@dataclass(frozen=True, eq=False)
class Codeword:
    """Free complex weights, of size at most 1. Two codewords are equal only if they are one.

    Those of one axis take the place of its direction. Those of the panel are all that its
    elements are asked for: nothing is aligned, focused or compensated on top of them.
    """

    axis: Coverage
    weights: Complexes
    ap_weights: Complexes | None = None  # beside those of a surface, with a mean power of 1

    @_Kept
    def words(self) -> Floats:
        """As the kernels read it: each element's phase in turns, and then each one's size."""
        words = _polar(np.asarray(self.weights, complex).ravel())
        return words if self.ap_weights is None else np.append(words, _polar(self.ap_weights))

    @property
    def ap_offset(self) -> int:
        """Where the words of its `ap_weights` start; 0 if it has none."""
        return 0 if self.ap_weights is None else 2 * self.weights.size

    @_Kept
    def identity(self) -> int:
        return _new_identity()


@dataclass(frozen=True, init=False)
class Beam:
    """A direction on each axis of one route, and the range of the point that they meet in.

    None leaves an axis aligned if the scenario does not train it, and wide if it does.
    """

    horizontal: float | None = None
    vertical: float | None = None
    ap: float | None = None
    focus_per_m: float = 0.0
    route: int = 0
    codeword: Codeword | None = None

    def __init__(
        self,
        horizontal: float | None = None,
        vertical: float | None = None,
        ap: float | None = None,
        focus_per_m: float = 0.0,
        route: int = 0,
        codeword: Codeword | None = None,
    ) -> None:
        """Every probe is a new beam, and a dataclass's constructor takes three times as long."""
        fields = self.__dict__
        fields["horizontal"], fields["vertical"], fields["ap"] = horizontal, vertical, ap
        fields["focus_per_m"], fields["route"], fields["codeword"] = focus_per_m, route, codeword

    def turned(self, horizontal: float) -> "Beam":
        return Beam(horizontal, self.vertical, self.ap, self.focus_per_m, self.route, self.codeword)

    def point(self, unset: float) -> Point:
        """Where it aims: (horizontal, vertical, focus_per_m), with `unset` for a missing one."""
        horizontal = unset if self.horizontal is None else self.horizontal
        vertical = unset if self.vertical is None else self.vertical
        return float(horizontal), float(vertical), float(self.focus_per_m)

    def __copy__(self) -> "Beam":
        """A tracked beam is copied at each step, and the general way is slow."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @_Kept
    def aim(self) -> bytes:
        """The bytes of its row of `records.AIM`, for a table of words that has only its own."""
        codeword = self.codeword
        return _pack_aim(
            records.UNSET if self.horizontal is None else self.horizontal,
            records.UNSET if self.vertical is None else self.vertical,
            records.UNSET if self.ap is None else self.ap,
            self.focus_per_m,
            records.NOTHING if codeword is None else COVERS[codeword.axis],
            0,
            0,
            0 if codeword is None else codeword.identity,
            0 if codeword is None else codeword.ap_offset,
        )


def as_aims(beams: Sequence[Beam]) -> Records:
    return np.frombuffer(bytearray().join([beam.aim for beam in beams]), records.AIM)


class Codebook:
    """The codewords of one sweep, as (symbols, elements), cut into rounds."""

    def __init__(self, weights: Complexes, rounds: list[int], bins: Ints | None = None) -> None:
        self.weights = weights
        self.rounds = rounds  # symbols in each
        self.bins = bins  # (symbols, sub-arrays): the beam of each sub-array, numbered from 0
        self.symbols, self.elements = weights.shape
        self._codewords: dict[tuple[Coverage, int], Codeword] = {}
        self._parts: dict[range, Codebook] = {}
        self._aims: tuple[tuple[Coverage, bytes], Records] | None = None
        self._identity = _new_identity()  # of its first codeword. The others count on from it

    @classmethod
    def from_bins(cls, rounds: list[Ints], elements: int) -> "Codebook":
        """Each sub-array takes its slice of the full codeword of its beam."""
        bins = np.concatenate(rounds)
        beams = np.repeat(bins, elements // bins.shape[1], axis=1)
        weights = np.exp(-1j * np.pi * np.arange(elements) * beam_directions(beams, elements))
        return cls(weights, [len(round_) for round_ in rounds], bins)

    def part(self, symbols: range) -> "Codebook":
        """The symbols of one burst. Each sweep cuts it the same way, so the parts are kept."""
        if len(symbols) == self.symbols:
            return self
        if symbols not in self._parts:
            rows = slice(symbols.start, symbols.stop)
            bins = None if self.bins is None else self.bins[rows]
            self._parts[symbols] = Codebook(self.weights[rows], [len(symbols)], bins)
        return self._parts[symbols]

    def codeword(self, axis: Coverage, symbol: int) -> Codeword:
        """Always the same object for the same symbol, so that its beams compare equal."""
        key = axis, range(self.symbols)[symbol]
        if key not in self._codewords:
            self._codewords[key] = Codeword(axis, self.weights[symbol])
        return self._codewords[key]

    def aims(self, axis: Coverage, base: Beam) -> Records:
        """As the kernels read them. The last answer is kept, so it must not be changed."""
        if self._aims is None or self._aims[0] != (axis, base.aim):
            aims, symbols = as_aims([base]).repeat(self.symbols), np.arange(self.symbols)
            aims["subarrays"] = subarrays = 0 if self.bins is None else self.bins.shape[1]
            aims["first_word"] = symbols * (subarrays + 2 * self.elements)
            aims["covers"], aims["codeword"] = COVERS[axis], self._identity + symbols
            self._aims = (axis, base.aim), aims
        return self._aims[1]

    @cached_property
    def words(self) -> Floats:
        """As the kernels read them. Each symbol has any sub-arrays' directions, then weights."""
        if self.bins is None:
            return _polar(self.weights.astype(complex)).ravel()
        directions = beam_directions(self.bins, self.elements)
        return np.hstack([directions, _polar(self.weights)]).ravel()


@dataclass(slots=True, eq=False)
class Pattern:
    """A codebook on one axis or on the whole panel, while the other axes hold the base beam."""

    axis: Coverage
    codebook: Codebook
    base: Beam

    def __len__(self) -> int:
        return int(self.codebook.symbols)

    def __getitem__(self, symbol: int) -> Beam:
        return replace(self.base, codeword=self.codebook.codeword(self.axis, symbol))

    def __iter__(self) -> Iterator[Beam]:
        return (self[symbol] for symbol in range(len(self)))


Beams = Pattern | Sequence[Beam]
