"""The channel between two APs, or two users, which matters when one sends as the other listens.

It has the site's rays, obstacles and surfaces, but no fading and no scripted outages.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from irsnet.common.arrays import Floats, Point
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.panel import Panel
from irsnet.radio.arrays.route import Cell, Route
from irsnet.radio.channel.obstacles import Blocker
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.shown_beams import Shown
from irsnet.radio.channel.site import Site
from irsnet.radio.kernels import records
from irsnet.radio.kernels.channel_tables import EVERYWHERE, Channel
from irsnet.radio.kernels.receive import receive

_NOWHERE_M = (0.0, 0.0, np.inf)  # unlike any AP's place, so that a user gets an array of its own


class Peers:
    """Of one band. Each answer is a power over the noise's, in each sub-band if there are any."""

    def __init__(self, site: Site, blockers: Sequence[Blocker], band: int) -> None:
        # A user who sends is an AP with one antenna, which is moved to its place for each question.
        antenna = Panel(_NOWHERE_M, 0, 1, 1, 0.5, isotropic=True)
        user = Cell(site.cells[-1].number + 1, "user", antenna, band, 0.0, 1.0, 1.0)
        routes = list(site.routes)
        # APs see each other, even where they have no direct path to the users.
        for cell in [*site.cells, user]:
            if all(route.has_surface for route in site.routes_of(cell)):
                budget = replace(site.direct, gain=cell.gain * site.direct.gain)
                where = len(routes), cell.name, site.wavelength_m, cell, None
                routes.append(Route(*where, budget, stream=("peers of", cell.name)))
        self._routes, self._users_beam = routes, Beam(0.0, route=len(routes) - 1)
        self._scene = scene = Scene(replace(site, routes=tuple(routes), fading="none"), blockers)
        self._tables = tables = scene.tables
        from_user = tables.routes["cell"] == user.number
        by_surface = from_user & (tables.routes["first_hop"] != records.NONE)
        tables.routes["first_hop"][by_surface] = tables.routes["user_hop"][by_surface]
        self._sender = tables.arrays[tables.routes[self._users_beam.route].ap]
        self._to_user, self._to_ap = scene.channel(tables.first_fades), cache(scene.channel_to)

    def between_users(
        self, sender_m: Point, listener_m: Point, t_s: float, shown: Shown
    ) -> float | Floats:
        """For a sender as strong as the noise, and antennas that have no gain."""
        self._sender.x, self._sender.y, self._sender.z = sender_m
        return self._receive(self._to_user, self._users_beam, listener_m, t_s, shown)

    def between_aps(self, sent: Beam, listening: Beam, t_s: float, shown: Shown) -> float | Floats:
        """`listening` is of the other AP, and must be `Link.pinned`."""
        route = self._routes[listening.route]
        self._turn(route, listening)
        return self._receive(self._to_ap(route.cell), sent, route.ap.position_m, t_s, shown)

    def _turn(self, route: Route, beam: Beam) -> None:
        """Set the antennas of the AP that listens as that beam does."""
        setting, codeword = self._tables.listener_settings[0], beam.codeword
        direction = beam.ap if route.has_surface else beam.horizontal
        wide = direction is None and route.ap.columns > 1
        setting.mode_h, setting.h = records.WIDE if wide else records.STEERED, direction or 0.0
        if codeword is None:
            return
        if codeword.ap_offset or route.has_surface == (codeword.axis == "ap"):
            setting.mode_h, setting.h = records.GIVEN, 0.0
            words = codeword.words[codeword.ap_offset :]
            self._tables.listener_words[: len(words)] = words

    def _receive(
        self, channel: Channel, beam: Beam, listener_m: Point, t_s: float, shown: Shown
    ) -> float | Floats:
        scene, tables = self._scene, self._tables
        scene.shown.show_all(shown)
        scene.aim_bytes[: len(beam.aim)] = beam.aim
        tables.instants[0] = (t_s, *listener_m, 0.0)
        words = self._routes[beam.route].words(beam)
        power = receive(channel, tables.first_fades, words, 0, 1, beam.route, EVERYWHERE, True)
        return np.asarray(np.abs(tables.bands[0]) ** 2) if scene.site.wideband else power
