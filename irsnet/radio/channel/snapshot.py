"""The channel of many still users at once, for experiments and maps that need no clock."""

from collections.abc import Sequence

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.radio.arrays.codebook import Beams
from irsnet.radio.channel.scene import BEST_BEAM, Scene
from irsnet.radio.kernels import tables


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
        clock = np.zeros(1, tables.CLOCK)
        clock["per_m"], clock["samples"] = bool(fading), max(1, len(legs))
        fades = [
            np.ones((len(legs) + 1 if fading else 1, fader.gains), np.complex64)
            for fader in scene.faders
        ]
        for table, gains in zip(fades, fading or (), strict=bool(fading)):
            table[:-1] = gains
        self._bundle = scene.bundle(legs, clock)
        self._bundle.fade(fades)

    def each(self, beams: Beams) -> Complexes:
        """The amplitude of each user under its own beam, or under the only one."""
        return self._receive(beams, self._all)

    def every(self, beams: Beams, users: Ints | None = None) -> Complexes:
        """The amplitude of each user under every beam, as (users, symbols)."""
        users = self._all if users is None else users
        found = self._receive(beams, users.repeat(len(beams)))
        return found.reshape(len(users), len(beams))

    def best(self) -> Complexes:
        """The amplitude of each user under the beam that aims along its strongest rays."""
        return self.each([BEST_BEAM])

    def strongest(self) -> Floats:
        """Those beams, as the rows horizontal, vertical, AP and focus_per_m."""
        found, scene = [], self._scene
        scene.held.places[0][:] = BEST_BEAM.aim
        for user in range(len(self._all)):
            scene.receive(self._bundle.address, user, 0, self._blockage, tables.NOWHERE, 0)
            found.append(scene.strongest(0))
        return np.array(found).reshape(-1, 4).T

    def _receive(self, beams: Beams, users: Ints) -> Complexes:
        bundles, times_s = [self._bundle.address], users.astype(float)
        return self._scene.amplitudes(bundles, beams, 0, times_s, self._blockage).reshape(-1)
