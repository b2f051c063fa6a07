"""What a route can be told to show: one beam for data, or a codeword a symbol for training."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.radio.arrays.axis import beam_directions
from irsnet.radio.kernels import tables

AxisName = Literal["ap", "horizontal", "vertical"]
Coverage = AxisName | Literal["panel"]  # "panel" is all rows × columns, row by row

_Value = TypeVar("_Value")

NO_WORDS: Floats = np.zeros(tables.LANES)  # all words end with these, as lanes may read past them
pack_aim = struct.Struct(f"{tables.PARTS + 1}d").pack


class _Kept(Generic[_Value]):
    """As `cached_property`, whose lock in Python 3.11 costs more than these values do."""

    def __init__(self, find: Callable[[Any], _Value]) -> None:
        self._find, self.__doc__ = find, find.__doc__

    def __get__(self, owner: Any, _: Any = None) -> _Value:
        if owner is None:
            return self  # type: ignore[return-value]
        found = owner.__dict__[self._find.__name__] = self._find(owner)
        return found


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

    @_Kept
    def words(self) -> Floats:
        """As the kernels read it: each element's phase in turns, and then each one's size."""
        return _polar(np.asarray(self.weights, complex).ravel())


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
        """Every probe is a new beam, and a frozen dataclass's own way takes thrice as long."""
        own = self.__dict__
        own["horizontal"], own["vertical"], own["ap"] = horizontal, vertical, ap
        own["focus_per_m"], own["route"], own["codeword"] = focus_per_m, route, codeword

    def turned(self, horizontal: float) -> "Beam":
        return Beam(horizontal, self.vertical, self.ap, self.focus_per_m, self.route, self.codeword)

    def __copy__(self) -> "Beam":
        """A tracked beam is copied at each step, and the general way is slow."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @_Kept
    def aim(self) -> bytes:
        """As the kernels read it."""
        return pack_aim(
            tables.UNSET if self.horizontal is None else self.horizontal,
            tables.UNSET if self.vertical is None else self.vertical,
            tables.UNSET if self.ap is None else self.ap,
            self.focus_per_m,
            tables.NO_AXIS if self.codeword is None else tables.AXIS_CODES[self.codeword.axis],
            0.0,
            0.0,
            0.0,
        )


class Codebook:
    """The codewords of one sweep, as (symbols, elements), cut into rounds."""

    def __init__(self, weights: Complexes, rounds: list[int], bins: Ints | None = None) -> None:
        self.weights = weights
        self.rounds = rounds  # symbols in each
        self.bins = bins  # (symbols, sub-arrays): the beam of each sub-array, numbered from 0
        self.symbols, self.elements = weights.shape
        self._codewords: dict[tuple[Coverage, int], Codeword] = {}
        self._parts: dict[range, Codebook] = {}
        self._aims: tuple[tuple[Coverage, bytes], Floats] | None = None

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
            own = slice(symbols.start, symbols.stop)
            bins = None if self.bins is None else self.bins[own]
            self._parts[symbols] = Codebook(self.weights[own], [len(symbols)], bins)
        return self._parts[symbols]

    def codeword(self, axis: Coverage, symbol: int) -> Codeword:
        """Always the same object for the same symbol, so that its beams compare equal."""
        key = axis, range(self.symbols)[symbol]
        if key not in self._codewords:
            self._codewords[key] = Codeword(axis, self.weights[symbol])
        return self._codewords[key]

    def aims(self, axis: Coverage, base: Beam) -> Floats:
        """As the kernels read them. The last answer is kept, so it must not be changed."""
        if self._aims is None or self._aims[0] != (axis, base.aim):
            aims = np.empty((self.symbols, tables.PARTS + 1))
            aims[:] = np.frombuffer(base.aim)
            aims[:, tables.AXIS] = tables.AXIS_CODES[axis]
            aims[:, tables.PARTS] = parts = 0 if self.bins is None else self.bins.shape[1]
            aims[:, tables.WORD] = np.arange(self.symbols) * (parts + 2 * self.elements)
            self._aims = (axis, base.aim), aims
        return self._aims[1]

    @cached_property
    def words(self) -> Floats:
        """As the kernels read them. Each symbol has any sub-arrays' directions, then weights."""
        if self.bins is None:
            return np.append(_polar(self.weights.astype(complex)), NO_WORDS)
        directions = beam_directions(self.bins, self.elements)
        return np.append(np.hstack([directions, _polar(self.weights)]), NO_WORDS)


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
