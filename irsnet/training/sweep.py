"""The interface between a scheme and those who run it, in time or in the static experiment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.errors import InputError
from irsnet.radio.axis import Axis, focused
from irsnet.radio.codebook import Codebook


@dataclass(frozen=True)
class Decision:
    """What each user concludes: a direction, and 1 / range where the beam should focus."""

    directions: Floats
    focus_per_m: Floats

    @classmethod
    def far(cls, directions: Floats) -> "Decision":
        return cls(directions, np.zeros(len(directions)))


Decoder = Callable[[Floats], Decision]


class Sweep:
    """A codebook and the rule that decides from its powers.

    Powers are (users, symbols), in units of the noise. Each row is decided on its own.
    """

    broadcast = True  # whether one showing serves every user
    last = True  # whether it is certain that no further level follows

    def __init__(self, axis: Axis, codebook: Codebook) -> None:
        self.axis = axis
        self.codebook = codebook
        self.decoder: Decoder | None = None  # replaces the scheme's own rule

    def identify(self, powers: Floats) -> Decision:
        """The scheme's own rule."""
        raise NotImplementedError

    def decide(self, powers: Floats) -> Decision:
        return (self.decoder or self.identify)(powers)

    def narrow(self, powers: Floats) -> "Sweep | None":
        """For a search in levels, the sweep that one user asks for next; None at the last level.

        Each level is handed the powers of all levels so far.
        """
        return None

    def candidates(self, powers: Floats) -> list[list[int]]:
        """The beams, numbered from 0, that one user still considers after each round."""
        return []

    def asked(self) -> Complexes:
        """The codewords behind the powers that `decide` is handed."""
        return self.codebook.weights

    @cached_property
    def _heard(self) -> Complexes:
        return self.axis.hardware.reflect(self.asked())

    def estimate_snr(self, powers: Floats, decision: Decision) -> tuple[Floats, Floats]:
        """The SNR that the chosen beam will give, and that of a perfectly aligned beam."""
        chosen = focused(self.axis, decision.directions, decision.focus_per_m)
        expected = np.abs(chosen.conj() @ self._heard.T)
        energy = np.maximum((expected**2).sum(axis=1), 1e-12)
        signal = np.maximum(powers - 1, 0)
        full = np.abs((chosen.conj() * self.axis.hardware.reflect(chosen)).sum(axis=1)) ** 2
        fitted = ((expected * np.sqrt(signal)).sum(axis=1) / energy) ** 2
        return fitted * full, signal.sum(axis=1) / energy * self.axis.elements**2


class Scheme(Protocol):
    """A training scheme of your own. Pass the class, which is built as `cls(axis, rng)`."""

    def rounds(self) -> Sequence[ArrayLike]:
        """The codewords of each round, as complex (symbols, axis.elements) with |w| <= 1."""
        ...

    def decide(self, powers: Floats) -> ArrayLike:
        """One direction for each row of powers (users, symbols), given in units of the noise."""
        ...


class CustomSweep(Sweep):
    """Runs a user's scheme, and checks what it returns."""

    def __init__(self, axis: Axis, scheme: Scheme) -> None:
        rounds = [np.asarray(round_, dtype=complex) for round_ in scheme.rounds()]
        if not rounds or any(r.shape[1:] != (axis.elements,) or not len(r) for r in rounds):
            raise InputError(
                f"scheme: rounds() must return arrays of shape (symbols, {axis.elements}), "
                f"not {[r.shape for r in rounds]}."
            )
        weights = np.concatenate(rounds)
        if not (np.abs(weights) <= 1 + 1e-6).all():
            raise InputError(
                "scheme: a passive surface cannot amplify, so keep every |weight| <= 1."
            )
        super().__init__(axis, Codebook(weights, [len(round_) for round_ in rounds]))
        self._scheme = scheme

    def identify(self, powers: Floats) -> Decision:
        directions = np.asarray(self._scheme.decide(powers), dtype=float)
        if directions.shape != powers.shape[:1] or not np.isfinite(directions).all():
            raise InputError("scheme: decide() must return one finite direction for each user.")
        return Decision.far(directions)
