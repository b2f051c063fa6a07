"""The channel of many still users at once, for experiments and maps that need no clock."""

from collections.abc import Sequence

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.radio import tables
from irsnet.radio.codebook import Beams
from irsnet.radio.scene import BEST_BEAM, Scene


class Snapshot:
    """Users at positions (3, n), on a scene's first route.

    `fading` has the gains (n, fader.gains) of each of the scene's faders; without it nothing fades.
    The kernel sees one user who stands at position i at time i, with the fading of sample i.
    """

    def __init__(
        self,
        scene: Scene,
        positions_m: Floats,
        fading: Sequence[Complexes] | None = None,
        blockage: bool = True,
    ) -> None:
        self._scene, self._blockage = scene, blockage
        self._all = np.arange(positions_m.shape[1])
        legs = np.zeros((len(self._all), tables.TURN + 1))
        legs[:, tables.X : tables.Z + 1] = positions_m.T
        legs[:, tables.START] = legs[:, tables.ODOMETER] = self._all
        width = sum(fader.gains for fader in scene.faders)
        fades = np.ones((len(legs) + 1 if fading else 2, width), np.complex64)
        clock = np.zeros(tables.WANTED + 1)
        if fading:
            fades[:-1], clock[tables.PER_M] = np.concatenate(fading, axis=1), 1
        self._bundle = tables.Bundle(*scene.tables(), legs, clock, fades)

    def each(self, beams: Beams) -> Complexes:
        """The amplitude of each user under its own beam, or under the only one."""
        return self._receive(*self._scene.site.routes[0].aims(beams), self._all)

    def every(self, beams: Beams, users: Ints | None = None) -> Complexes:
        """The amplitude of each user under every beam, as (users, symbols)."""
        users = self._all if users is None else users
        found = self._receive(*self._scene.site.routes[0].aims(beams), users.repeat(len(beams)))
        return found.reshape(len(users), len(beams))

    def best(self) -> Complexes:
        """The amplitude of each user under the beam that aims along its strongest rays."""
        return self.each([BEST_BEAM])

    def strongest(self) -> Floats:
        """Those beams, as the rows horizontal, vertical, AP and focus_per_m."""
        aimed, found = self._scene.site.routes[0].aims([BEST_BEAM]), []
        for user in self._all[:, None]:
            self._receive(*aimed, user)
            found.append(self._scene.strongest(0))
        return np.array(found).reshape(-1, 4).T

    def _receive(self, aims: Floats, words: Floats, users: Ints) -> Complexes:
        found, times_s = np.empty(len(users), complex), users.astype(float)
        done = self._scene.receive(
            self._bundle.index, aims, words, times_s, found, 0, 0, self._blockage
        )
        assert done == len(users)
        return found
