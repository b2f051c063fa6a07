"""Runs a user's scheme, and checks that it keeps to what a scheme can do."""

import inspect
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError, warn
from irsnet.common.fingerprint import fingerprint
from irsnet.common.own_code import defined_at
from irsnet.radio.arrays.axis import Axis
from irsnet.radio.arrays.codebook import Codebook
from irsnet.training.decoding.estimates import Decision
from irsnet.training.schemes.sweep import Sweep

_MANAGER = "To adapt to feedback, write a manager: see irsnet.manager."


class Scheme(Protocol):
    """A training scheme of your own. Pass the class, which is built as `cls(axis, rng)`."""

    def rounds(self) -> Sequence[ArrayLike]:
        """The codewords of each round, as complex (symbols, axis.elements) with |w| <= 1."""
        ...

    def decide(self, powers: Floats) -> ArrayLike:
        """One direction for each row of powers (users, symbols), given in units of the noise."""
        ...


class CustomSweep(Sweep):
    def __init__(self, axis: Axis, scheme: Scheme) -> None:
        given, where = scheme.rounds(), defined_at(scheme.rounds)
        if inspect.isgeneratorfunction(scheme.rounds):
            raise InputError(
                f"{where}: rounds() is a generator, but all rounds are fixed before any is heard. "
                f"Return a list. {_MANAGER}"
            )
        rounds = [np.asarray(round_, dtype=complex) for round_ in given]
        if not rounds or any(r.shape[1:] != (axis.elements,) or not len(r) for r in rounds):
            raise InputError(
                f"{where}: rounds() must return arrays of shape (symbols, {axis.elements}), "
                f"not {[r.shape for r in rounds]}."
            )
        weights = np.concatenate(rounds)
        if not (np.abs(weights) <= 1 + 1e-6).all():
            raise InputError(
                f"{where}: a passive surface cannot amplify, so keep every |weight| <= 1."
            )
        super().__init__(axis, Codebook(weights, [len(round_) for round_ in rounds]))
        self._scheme = scheme
        self._decisions = 0
        self._unused: Scheme | None = None
        with suppress(Exception):  # one that cannot be copied goes unchecked
            self._unused = self._copy(scheme)

    def identify(self, powers: Floats) -> Decision:
        directions = np.asarray(self._scheme.decide(powers), dtype=float)
        if directions.shape != powers.shape[:1] or not np.isfinite(directions).all():
            raise InputError(
                f"{defined_at(self._scheme.decide)}: decide() must return one finite direction "
                "for each user."
            )
        self._decisions += 1
        if self._unused is not None and self._decisions.bit_count() == 1:
            self._refuse_memory(self._unused, powers)
        return Decision.far(directions)

    def _copy(self, scheme: Scheme) -> Scheme:
        """Its generators all start afresh, as drawing numbers is no memory of a sweep."""
        copies: dict[int, Any] = {id(self.axis): self.axis}
        copy = deepcopy(scheme, copies)
        for part in copies.values():
            if isinstance(part, np.random.Generator):
                part.bit_generator.state = type(part.bit_generator)(0).state
            elif isinstance(part, random.Random | np.random.RandomState):
                part.seed(0)
        return copy

    def _refuse_memory(self, unused: Scheme, powers: Floats) -> None:
        """A scheme may keep a count, or learn about all users together. It may not change its
        rounds, which are fixed, or remember users by their rows, which name nobody."""
        try:
            if fingerprint(unused) == fingerprint(self._copy(self._scheme)):
                return
        except TypeError:  # it has since opened a file, or the like
            return

        def differs(ask: Callable[[Scheme], Any]) -> bool:
            first, again, used = (
                fingerprint(ask(self._copy(scheme))) for scheme in (unused, unused, self._scheme)
            )
            return first == again != used

        def rows_matter(scheme: Scheme) -> bool:
            backward = np.asarray(self._copy(scheme).decide(powers[::-1]))[::-1]
            return not np.allclose(backward, self._copy(scheme).decide(powers))

        where = defined_at(self._scheme.decide)
        if differs(lambda scheme: [np.asarray(round_) for round_ in scheme.rounds()]):
            fault = "changes what rounds() would return, but that is called only once"
            raise InputError(f"{where}: decide() {fault}. {_MANAGER}")
        # Other powers, so that a memory of these cannot agree with them by chance.
        powers = np.roll(powers, powers.shape[1] // 3, axis=1)
        if differs(lambda scheme: np.asarray(scheme.decide(powers))):
            if rows_matter(self._scheme) and not rows_matter(unused):
                fault = "remembers users by their rows, which change from sweep to sweep"
                raise InputError(f"{where}: decide() {fault}. {_MANAGER}")
            warn(f"{where}: decide() depends on earlier sweeps, of any users. {_MANAGER}")
