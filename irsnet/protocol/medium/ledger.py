"""What is on the air of each band that several APs share, and what it does to a reception.

Interference counts as noise, at its mean power over the reception. So what overlaps a third of a
packet adds a third of its power. That time is cut into *pieces* in which no beam and no surface
changes, and each piece sees the channel of its middle. No transmission is left out as weak.
"""

from bisect import insort
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import numpy as np
import simpy
from msgspec import Struct

from irsnet.common.arrays import Floats, Ints
from irsnet.protocol.medium.channel import Channel, Shown
from irsnet.protocol.medium.decoding import Snrs, mean
from irsnet.protocol.messages import Burst, Transmission
from irsnet.protocol.settings import AirSettings, Flow
from irsnet.protocol.waiting import now_ns
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.peers import Peers

_start = attrgetter("start_ns")
_DEAFENING = 1e40  # times the noise: what a user hears of itself while it sends


class Interferer(NamedTuple):
    route: int
    sender: int  # a user, or -1 for the route's AP
    use: Literal["data", "training", "slot"]


class Interference(NamedTuple):
    power: Snrs  # over the noise's
    strongest: Interferer | None


NO_INTERFERENCE = Interference(0.0, None)


class _Entry(Struct, eq=False):
    start_ns: int
    end_ns: int
    ap: int
    route: int
    what: Transmission | Burst
    sender: int  # a user, or -1 for the AP
    power: float  # as a share of that sender's full power
    beam: Beam | None = None  # if it has only one, once that has been asked for: see `Link.pinned`


class _Piece(NamedTuple):
    start_ns: int
    end_ns: int
    symbol: int  # of a burst, counted over its whole showing

    @property
    def middle_ns(self) -> int:
        return (self.start_ns + self.end_ns) // 2


class Ledger:
    """A transmission must be added by its start, and asked about as it ends."""

    def __init__(
        self, env: simpy.Environment, air: AirSettings, channel: Channel, flows: Sequence[Flow]
    ) -> None:
        routes = air.routes
        # By route. Where an AP has its band to itself, the ledger has nothing to do.
        self.shared = [air.shares_band(route) for route in range(len(routes))]
        self._env = env
        self._routes = routes
        self._channel, self._links = channel, channel.links
        self._flows = flows
        self._entries: dict[int, list[_Entry]] = {route.band: [] for route in routes}  # by start
        self._longest_ns = 0
        self._peers = cache(self._find_peers)

    def _find_peers(self, band: int) -> Peers:
        return Peers(self._links[0].site, self._links[0].blockers, band)

    def add_uplink_pilots(self, burst: Burst, senders: Sequence[int]) -> None:
        """The AP listens for all that time, even if nobody sends."""
        self._longest_ns = max(self._longest_ns, burst.end_ns - burst.first_ns)
        for sender in senders:
            self.add(burst, sender)

    def add(self, what: Transmission | Burst, sender: int = -1) -> None:
        if not self.shared[(entry := self._entry(what, sender)).route]:
            return
        band = self._routes[entry.route].band
        entries = self._entries[band]
        insort(entries, entry, key=_start)
        self._longest_ns = max(self._longest_ns, entry.end_ns - entry.start_ns)
        # No reception that is still to end began before this.
        needed_ns = now_ns(self._env) - self._longest_ns
        if entries[0].start_ns < needed_ns - 2 * self._longest_ns:
            entries[:] = [entry for entry in entries if entry.end_ns > needed_ns]
            self._channel.forget(band, needed_ns)

    def _entry(self, what: Transmission | Burst, sender: int = -1) -> _Entry:
        if isinstance(what, Burst):
            route, start_ns, power = what.showing.route, what.first_ns, 1.0
        else:
            route, start_ns, power = what.beam.route, what.start_ns, what.power
            sender = -1 if self._flows[what.user].access == "downlink" else what.user
        return _Entry(start_ns, what.end_ns, self._routes[route].ap, route, what, sender, power)

    def _overlapping(self, ours: _Entry) -> list[_Entry]:
        """Those of other cells. An AP's calendar keeps its own apart."""
        overlapping, start_ns, end_ns = [], ours.start_ns, ours.end_ns
        for entry in self._entries[self._routes[ours.route].band]:
            if entry.start_ns >= end_ns:
                break
            if entry.end_ns > start_ns and entry.ap != ours.ap:
                overlapping.append(entry)
        return overlapping

    def _pieces(self, other: _Entry, ours: _Entry) -> Iterator[_Piece]:
        """Of the time in which both are on the air. An AP sends nothing between its pilots."""
        start_ns, end_ns = max(other.start_ns, ours.start_ns), min(other.end_ns, ours.end_ns)
        spans = [(start_ns, end_ns, 0)]
        if isinstance(other.what, Burst):
            spans = self._channel.pilots(other.what).within(start_ns, end_ns)
        band = self._routes[ours.route].band
        for from_ns, until_ns, symbol in spans:
            cuts_ns = from_ns, *self._channel.changes_ns(band, from_ns, until_ns), until_ns
            for a_ns, b_ns in pairwise(cuts_ns):
                yield _Piece(a_ns, b_ns, symbol)

    def _beam(self, entry: _Entry, piece: _Piece) -> Beam:
        """What its AP means."""
        if entry.beam is None:
            if isinstance(what := entry.what, Burst):
                return self._channel.pinned_pilot(what, piece.symbol)
            entry.beam = self._channel.pinned(what)
        return entry.beam

    def _shown(self, piece: _Piece, *entries: _Entry) -> Shown | None:
        """What the band's surfaces show. Those that serve the entries stay on their users."""
        shown = self._channel.shown_on(self._routes[entries[0].route].band, piece.middle_ns)
        for entry in entries if shown is not None else ():
            meant = entry.what.beam if isinstance(entry.what, Transmission) else entry.what
            times_ns = piece.middle_ns, piece.middle_ns + 1
            if self._channel.shown(meant, entry.route, *times_ns) is meant:
                assert shown is not None
                shown[entry.route] = self._beam(entry, piece)
        return shown

    def on_data(self, sent: Transmission) -> Interference:
        return self._on(self._entry(sent), sent.user)

    def _on(self, ours: _Entry, user: int) -> Interference:
        """What its receiver hears of all others. That is the user, unless the user sends it."""
        total: Snrs = 0.0
        most, strongest = 0.0, None
        for other in self._overlapping(ours):
            hear = self._at_ap if ours.sender >= 0 else partial(self._at_user, user)
            energy: Snrs = 0.0
            for piece in self._pieces(other, ours):
                energy = energy + (piece.end_ns - piece.start_ns) * hear(other, ours, piece)
            total = total + (energy := energy * other.power)
            if mean(energy) > most:
                use: Any = "training" if isinstance(other.what, Burst) else "data"
                most, strongest = mean(energy), Interferer(other.route, other.sender, use)
        return Interference(total / (ours.end_ns - ours.start_ns), strongest)

    def _at_user(self, user: int, other: _Entry, ours: _Entry, piece: _Piece) -> Snrs:
        link, t_s = self._links[user], piece.middle_ns * 1e-9
        if other.sender == user:
            return _DEAFENING
        if other.sender < 0:
            snr = link.snr(self._beam(other, piece), t_s, True, self._shown(piece, other))
            return link.band_snrs() if link.wideband else snr
        sender, cell = self._links[other.sender], link.site.routes[other.route].cell
        power = self._flows[other.sender].uplink_ratios[other.route] * cell.gain / cell.antenna_gain
        ends_m = sender.path.state(t_s)[:3], link.path.state(t_s)[:3]
        gain = self._peers(cell.band).between_users(*ends_m, t_s, self._shown(piece, other) or ())
        return power * sender.antenna_gain * link.antenna_gain * gain

    def _at_ap(self, other: _Entry, ours: _Entry, piece: _Piece) -> Snrs:
        """The channel is reciprocal, so a user reaches the AP as the AP's beam would reach it."""
        shown, t_s = self._shown(piece, other, ours), piece.middle_ns * 1e-9
        listening = self._beam(ours, piece)
        if other.sender >= 0:
            link = self._links[other.sender]
            snr = link.snr(listening, t_s, True, shown)
            ratio = self._flows[other.sender].uplink_ratios[ours.route]
            return ratio * (link.band_snrs() if link.wideband else snr)
        listening = self._links[ours.sender].pinned(listening, t_s, ap_too=True)
        peers = self._peers(self._routes[ours.route].band)
        return peers.between_aps(self._beam(other, piece), listening, t_s, shown or ())

    def on_pilots(self, burst: Burst) -> Floats | None:
        """The interference as (users, symbols), or None if there is none.

        It is infinite where the user itself was sending, and so heard nothing.
        """
        ours, users = self._entry(burst), burst.showing.users
        if not (others := self._overlapping(ours)):
            return None
        if burst.showing.uplink:
            return np.array([self._on_uplink_pilots(burst, user) for user in users])
        pilots = self._channel.pilots(burst)
        starts_ns, ends_ns = np.array(pilots.starts_ns), np.array(pilots.ends_ns)
        total = np.zeros((len(users), len(starts_ns)))
        for other in others:
            pieces = [p for p in self._pieces(other, ours) if pilots.within(p.start_ns, p.end_ns)]
            if not pieces:
                continue
            from_ns, until_ns, _ = np.array(pieces).T[..., None]
            overlaps_ns = np.minimum(until_ns, ends_ns) - np.maximum(from_ns, starts_ns)
            shares = overlaps_ns.clip(0) / (ends_ns - starts_ns)  # (pieces, symbols)
            total += self._at_users(users, other, ours, pieces) @ (other.power * shares)
            if other.sender in users:
                total[users.index(other.sender), shares.any(axis=0)] = np.inf
        return total

    def _on_uplink_pilots(self, burst: Burst, user: int) -> list[float]:
        """The AP hears each symbol through its beam, as it would that user's packet."""
        route, pilots, powers = burst.showing.route, self._channel.pilots(burst), []
        for *span_ns, symbol in pilots.within(burst.first_ns, burst.end_ns):
            beam = self._links[user].pinned(pilots.beam(symbol), burst.first_ns * 1e-9)
            ours = _Entry(
                span_ns[0], span_ns[1], self._routes[route].ap, route, burst, user, 1, beam
            )
            powers.append(mean(self._on(ours, user).power))
        return powers

    def _at_users(
        self, users: Sequence[int], other: _Entry, ours: _Entry, pieces: list[_Piece]
    ) -> Floats:
        """As `_at_user`, as (users, pieces), over the whole band."""
        if other.sender >= 0:
            return np.array(
                [
                    [
                        0.0 if u == other.sender else mean(self._at_user(u, other, ours, p))
                        for p in pieces
                    ]
                    for u in users
                ]
            )
        links, what, parts = [self._links[user] for user in users], other.what, []
        beams = what.showing.beams if isinstance(what, Burst) else [self._beam(other, pieces[0])]
        # Pieces in which nothing changes but the sender's own beam are worked out together.
        for (shown, obeyed), alike in groupby(pieces, partial(self._surroundings, other)):
            run = list(alike)
            times_s = np.array([piece.middle_ns * 1e-9 for piece in run])
            picks: Ints = np.array([piece.symbol for piece in run])
            parts.append(Link.amplitudes(links, beams, times_s, shown, picks, obeyed=obeyed))
        return np.asarray(np.abs(np.hstack(parts)) ** 2)

    def _surroundings(self, other: _Entry, piece: _Piece) -> tuple[Shown | None, bool]:
        """What the surfaces show, and whether the sender's own shows what it means."""
        shown = self._shown(piece, other)
        if shown is None or not self._routes[other.route].surface:
            return shown, True
        if obeyed := shown[other.route] is self._beam(other, piece):
            shown[other.route] = None
        return shown, obeyed
