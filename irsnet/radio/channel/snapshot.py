"""The channel of many still users at once, for experiments and maps that need no clock."""

from collections.abc import Sequence

import numpy as np

from irsnet.common.arrays import Complexes, Floats, Ints
from irsnet.radio.arrays.codebook import Beams
from irsnet.radio.channel.fading import side_by_side
from irsnet.radio.channel.scene import BEST_BEAM, Scene, still_instants
from irsnet.radio.kernels.channel_tables import NOWHERE
from irsnet.radio.kernels.receive import receive
from irsnet.radio.kernels.records import Records


class Snapshot:
    """Users at positions (3, n), on a scene's first route.

    `fading` has the gains (n, fader.gains) of each of the scene's faders; without it nothing fades.
    """

    def __init__(
        self,
        scene: Scene,
        positions_m: Floats,
        fading: Sequence[Complexes] | None = None,
        blockage: bool = True,
    ) -> None:
        self._scene, self._blockage = scene, blockage
        self._route, self._instants = scene.site.routes[0], still_instants(positions_m)
        fading = fading or [np.ones((1, fader.gains), complex) for fader in scene.faders]
        pairs = list(zip(scene.faders, fading, strict=True))
        first = side_by_side([gains for fader, gains in pairs if fader.first_hop])
        second = side_by_side([gains for fader, gains in pairs if not fader.first_hop])
        self._channel, self._fades = scene.channel(first), second

    def each(self, beams: Beams) -> Complexes:
        """The amplitude of each user under its own beam, or under the only one."""
        if len(beams) not in (1, len(self._instants)):
            raise ValueError(f"{len(beams)} beams are not those of {len(self._instants)} users")
        return self._receive(self._instants, *self._route.aims(beams))[0]

    def every(self, beams: Beams, users: Ints | None = None) -> Complexes:
        """The amplitude of each user under every beam, as (users, symbols)."""
        instants = self._instants if users is None else self._instants[users]
        aims, words = self._route.aims(beams)
        amplitudes = np.empty((len(instants), len(aims)), complex)
        for symbol in range(len(aims)):
            amplitudes[:, symbol] = self._receive(instants, aims[symbol : symbol + 1], words)[0]
        return amplitudes

    def best(self) -> Complexes:
        """The amplitude of each user under the beam that aims along its strongest rays."""
        return self.each([BEST_BEAM])

    def strongest(self) -> Floats:
        """Those beams, as the rows horizontal, vertical, AP and focus_per_m."""
        return self._receive(self._instants, *self._route.aims([BEST_BEAM]))[1].T

    def _receive(self, instants: Records, aims: Records, words: Floats) -> tuple[Complexes, Floats]:
        """The amplitudes, and the beams along the strongest rays. One aim may serve all."""
        tables, most = self._scene.tables, self._scene.most_instants
        amplitudes, targets = np.empty(len(instants), complex), np.empty((len(instants), 4))
        for first in range(0, len(instants), most):
            part, count = slice(first, first + most), min(most, len(instants) - first)
            tables.instants[:count] = instants[part]
            tables.aims[:count] = aims[part] if len(aims) > 1 else aims
            receive(self._channel, self._fades, words, 0, count, 0, NOWHERE, self._blockage)
            amplitudes[part] = tables.amplitudes[:count]
            targets[part] = tables.targets[0, :count].view((float, 4))
        return amplitudes, targets
