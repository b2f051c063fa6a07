"""The interface between a scheme and those who run it, in time or in the static experiment."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.arrays.axis import Axis, focused
from irsnet.radio.arrays.codebook import Beam, Codebook
from irsnet.training.decoding.estimates import (
    Decision,
    Finding,
    Flags,
    above_noise,
    aimed,
    jumps,
    stands_out,
)
from irsnet.training.decoding.other_routes import follows_codewords, levelled
from irsnet.training.decoding.real_codebooks import (
    RouteAxis,
    hidden_directions,
    real_weights,
    versions,
)

Decoder = Callable[[Floats], Decision]


class Sweep:
    """A codebook and the rule that decides from its powers.

    Powers are (users, symbols), in units of the noise. Each row is decided on its own.
    """

    broadcast = True  # whether one showing serves every user
    peaked = True  # whether a user hears a few symbols far above the rest
    narrow_beams = False  # whether each symbol is one beam of the whole array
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

    def beams(self, decision: Decision, base: Beam) -> list[Beam]:
        """Each user's beam: `base`, with what that user decided."""
        name = self.axis.name if isinstance(self.axis, RouteAxis) else "horizontal"
        rows = zip(decision.directions.tolist(), decision.focus_per_m.tolist(), strict=True)
        return [
            aimed(base, name, direction, focus or base.focus_per_m) for direction, focus in rows
        ]

    def find(self, powers: Floats, base: Beam) -> list[Finding]:
        """Each user's beam, and what its powers say of that beam."""
        return self._find(powers, base, stray=False)

    def find_amid_routes(
        self, powers: Floats, base: Beam, burst_symbols: int | None
    ) -> list[Finding]:
        """As `find`, where users hear other routes too."""
        if not self.peaked:  # only a close fit convinces them, which a stray signal does not give
            return self.find(powers, base)
        burst_symbols = min(self.codebook.symbols, burst_symbols or self.codebook.symbols)
        reached = follows_codewords(powers, burst_symbols).tolist()
        if self.narrow_beams:
            powers = levelled(powers, burst_symbols)
        pairs = zip(self._find(powers, base, stray=True), reached, strict=True)
        return [replace(finding, heard=finding.heard and sure) for finding, sure in pairs]

    def _find(self, powers: Floats, base: Beam, *, stray: bool) -> list[Finding]:
        """With `stray`, other routes lift all symbols alike, and only what stands out counts."""
        axis, decision = self.axis, self.decide(powers)
        chosen = focused(axis, decision.directions, decision.focus_per_m)
        floors = np.ones((len(powers), 1))
        if stray:
            floors = np.maximum(np.quantile(powers, 0.25, axis=1, keepdims=True), 1)
            # In a short sweep, or one of wide beams, that floor is the codebook's own side lobes.
            floors[jumps(powers) & ~stands_out(powers / floors)] = 1
        signal = np.sqrt(np.maximum(powers - floors, 0))
        expected, hidden = self._best_versions(chosen, signal)
        full = np.empty(len(powers))
        for one in set(hidden.tolist()):
            beams = chosen[hidden == one]
            full[hidden == one] = np.abs(np.vecdot(beams, real_weights(axis, beams, one))) ** 2
        energy = np.maximum(np.vecdot(expected, expected), 1e-12)
        snr = (np.vecdot(expected, signal) / energy) ** 2 * full
        aligned_snr = np.vecdot(signal, signal) / energy * full
        heard = stands_out(powers / floors) if stray else self.convinces(powers, expected)
        columns = snr, aligned_snr, heard, hidden
        return list(
            map(Finding, self.beams(decision, base), *(column.tolist() for column in columns))
        )

    def _best_versions(self, chosen: Complexes, signal: Floats) -> tuple[Floats, Floats]:
        """Each user's signature in the version that fits it best, and that hidden direction."""
        best, hidden, scores = np.zeros(signal.shape), np.zeros(len(signal)), -np.ones(len(signal))
        for one, weights in zip(hidden_directions(self.axis), self._versions, strict=False):
            expected = np.abs(chosen.conj() @ weights.T)
            fits = np.vecdot(expected, signal) ** 2 / (np.vecdot(expected, expected) + 1e-12)
            better = fits > scores
            best[better], hidden[better], scores[better] = expected[better], one, fits[better]
        return best, hidden

    def convinces(self, powers: Floats, signatures: Floats) -> Flags:
        """Whether each user, who decided on its row of signatures, heard more than noise."""
        return above_noise(powers)

    @cached_property
    def _versions(self) -> Complexes:
        return versions(self.axis, self.asked(), self.asked().size)
