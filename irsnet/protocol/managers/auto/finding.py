"""One search of a route: a sweep, a pencil on each guess, and a track for the best."""

from collections import Counter

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.interface import Ap, Beam, KnownRoute
from irsnet.protocol.managers.auto.aiming import Aiming
from irsnet.protocol.managers.auto.belief import Belief
from irsnet.protocol.managers.auto.client import WEAKEST_RAY, Client
from irsnet.protocol.managers.auto.pieces import SEARCH, Pieces
from irsnet.protocol.managers.auto.stray import (
    OUTVOTING_REPEATS,
    Symbols,
    has_neighbours,
    has_strays,
    swept_amplitudes,
)
from irsnet.protocol.managers.auto.sweeps import Fans, Guess, Pencils
from irsnet.protocol.waiting import Process, Steps, now_ns

_FIRST_GUESSES = 2
_WORTHWHILE_MARGIN = 50.0  # of a ray's SNR over what a packet needs
_NOTABLE_AMPLITUDE = 2.4  # noise alone seldom reaches it on both axes
_AUDIBLE = 4.0  # the power of a pencil, over the noise, from which its guess is tried
_LOUD_PENCIL = 30.0  # and from which it is surely no noise
_EXPLAINED = 5.0  # a guess must be this much stronger than known rays would make it
_SURE_AP_POWER = 30.0
_LOUD_GUESS_SPREAD = 0.4  # loud fans place a user between two of them
_CONVINCING = 0.15  # of the power that the sweep promised, from which a guess is taken at once

Sweep = Fans | Pencils
Kind = type[Fans] | type[Pencils]


class Finder:
    def __init__(self, ap: Ap, pieces: Pieces, route: KnownRoute) -> None:
        self._ap, self._env, self._pieces, self._route = ap, ap.env, pieces, route
        self._aiming = Aiming(route)
        self.has_fans = self._aiming.axes == 2 and self._aiming.free
        self.has_reflections = False  # whether any user has had two rays on this route
        self.swept_ns, self.air_ns = now_ns(ap.env), 0  # of the latest search
        self._stray = has_strays(ap, route)
        self._seeks_ap = "ap" in route.axes and route.has_surface and route.ap_direction is None
        self._neighbours = has_neighbours(ap, route)
        self._passes = 1 + self._neighbours  # interference seldom hits the same beam twice
        self._turns: Counter[Kind] = Counter()
        self._sweeps: dict[tuple[Kind, int, float | None], Sweep] = {}

    def _next_sweep(self, kind: Kind) -> Sweep:
        """Every other sweep of a kind is shifted by half a beam, for those who stand between."""
        self._turns[kind] += 1
        return self._sweep(kind, self._turns[kind] % 2)

    def _sweep(self, kind: Kind, half_beams: int) -> Sweep:
        key = kind, half_beams, self._aiming.ap_direction
        if key not in self._sweeps:
            made_as = kind if self._aiming.free else Pencils
            self._sweeps[key] = made_as(self._aiming, half_beams / 2)
        return self._sweeps[key]

    def length(self, kind: Kind) -> int:
        return len(self._sweep(kind, 1).beams) * self._passes

    def misses_fans(self, client: Client) -> bool:
        """Whether they could go unheard on a ray that would be well worth having."""
        levels = [track.belief.level for track in client.tracks_on(self._route.name)]
        worthwhile = max(
            _WORTHWHILE_MARGIN * self._ap.needed_snr(client.user, self._route.name),
            10 * max(levels, default=0.0),
        )
        fan_power = worthwhile * self._ap.pilot_samples / max(self._route.columns, self._route.rows)
        return self.has_fans and fan_power < 2 * _NOTABLE_AMPLITUDE**2

    def search(self, kind: Kind, clients: list[Client], rank: int) -> Process:
        """One sweep for all those users, whose guesses are then tried."""
        env, self.air_ns = self._env, 0
        if self._seeks_ap and self._aiming.ap_direction is None:
            yield from self._aim_ap(clients, self._aiming.fan(None, None, 0.0))
        users, sweep = [client.user for client in clients], self._next_sweep(kind)
        shown = yield from self._pieces.show(users, self._route, sweep.beams * self._passes, rank)
        self.swept_ns = shown.start_ns
        self.air_ns += shown.air_ns
        tries = []
        for client in clients:
            for track in client.tracks_on(self._route.name):
                track.belief.suspect = False
            amplitudes = swept_amplitudes(shown.powers[client.user], shown.firsts, self._stray)
            amplitudes = amplitudes.reshape(self._passes, -1).min(axis=0)
            tries.append(env.process(self._try(client, sweep, amplitudes, rank)))
        yield env.all_of(tries)
        tracks = [
            (c, track) for c in clients if c.present for track in c.tracks_on(self._route.name)
        ]
        if tracks and self._seeks_ap:
            client, track = max(tracks, key=lambda pair: pair[1].belief.level)
            beam = self._aiming.beam(track.belief.place_at(now_ns(env)), track.belief.focus_rad)
            self._seeks_ap = not (yield from self._aim_ap([client], beam))

    def _try(self, client: Client, sweep: Sweep, amplitudes: Floats, rank: int) -> Process:
        """Show the user a pencil on each guess, and follow the best that is a ray of its own."""
        name = self._route.name
        known = [track.belief.place_at(now_ns(self._env)) for track in client.tracks_on(name)]
        if known:
            amplitudes = np.sqrt(
                np.maximum(amplitudes**2 - 2 * self._expected(client, sweep.beams), 0)
            )
        guesses = sweep.guesses(amplitudes, known)
        promised = max((g.amplitude**2 - _NOTABLE_AMPLITUDE**2 for g in guesses), default=0.0)
        promised *= _CONVINCING * sweep.pencil_gain
        if not client.lost:
            guesses = [guess for guess in guesses if guess.amplitude > _NOTABLE_AMPLITUDE]
        # A user who has no beam should not wait for all guesses to be tried.
        first = _FIRST_GUESSES if rank == SEARCH else len(guesses)
        power, best = yield from self._strongest(client, guesses[:first], rank)
        if power <= max(promised, _LOUD_PENCIL):
            other_power, other = yield from self._strongest(client, guesses[first:], rank)
            power, best = (other_power, other) if other_power > power else (power, best)
        if best is None:
            return
        if power > max(promised, _LOUD_PENCIL) and isinstance(sweep, Fans):
            best.spread = _LOUD_GUESS_SPREAD
        best.suspect = not known and power < promised
        if (yield from client.try_out(best)):
            self.has_reflections |= len(client.tracks_on(name)) > 1

    def _strongest(
        self, client: Client, guesses: list[Guess], rank: int
    ) -> Steps[tuple[float, Belief | None]]:
        """The best of those guesses that the user hears and that no known ray explains."""
        if not (guesses and client.present):
            return 0.0, None
        aiming = self._aiming
        beams = [aiming.beam(guess.place, guess.focus_rad) for guess in guesses]
        repeats = OUTVOTING_REPEATS if self._neighbours else 1
        symbols = Symbols(aiming, beams, guesses[0].place, repeats, self._stray, self._stray)
        shown = yield from self._pieces.show([client.user], self._route, symbols.beams, rank)
        self.air_ns += shown.air_ns
        powers, noise, _ = symbols.separate(
            np.nan_to_num(shown.powers[client.user]), self._neighbours
        )
        level = sum(track.belief.level for track in client.tracks_on(self._route.name))
        least = _AUDIBLE * noise + WEAKEST_RAY * level * self._ap.pilot_samples
        powers[powers < least + _EXPLAINED * self._expected(client, beams)] = 0
        if not powers.any():
            return 0.0, None
        power, (_, place, focus_rad) = float(powers.max()), guesses[powers.argmax()]
        snr = 1.5 * power / self._ap.pilot_samples  # a guess is a little off
        belief = Belief(aiming, place, focus_rad, snr, shown.start_ns)
        belief.speed_mps = shown.speeds_mps.get(client.user, 0.0)
        return power, belief

    def _expected(self, client: Client, beams: list[Beam]) -> Floats:
        """The powers that the known rays give under those beams."""
        powers, at_ns = np.zeros(len(beams)), now_ns(self._env)
        for belief in (track.belief for track in client.tracks_on(self._route.name)):
            focus_rad = belief.focus_rad
            peak = self._aiming.beam(place := belief.place_at(at_ns), focus_rad)
            gains = self._aiming.gains([peak, *beams], place, focus_rad)
            powers += belief.level * gains[1:] / gains[0]
        return powers * self._ap.pilot_samples

    def _aim_ap(self, clients: list[Client], beam: Beam) -> Steps[bool]:
        """Sweep the AP's own beam while the surface holds that one. Tells whether it was found."""
        route, count = self._route, 2 * self._route.ap_antennas
        directions = 2 * np.arange(count) / count - 1
        range_m = 1 / beam.focus_per_m if beam.focus_per_m else None
        beams = [
            route.beam(beam.horizontal, beam.vertical, range_m, ap=d) for d in directions.tolist()
        ]
        self._ap.note("search: ap", route=route.name)
        shown = yield from self._pieces.show([c.user for c in clients], route, beams, SEARCH)
        self.air_ns += shown.air_ns
        powers = np.nansum([heard - 1 for heard in shown.powers.values()], axis=0)
        if powers[peak := int(powers.argmax())] < _SURE_AP_POWER * len(clients) ** 0.5:
            return False
        before, top, after = np.sqrt(
            np.maximum(powers.take([peak - 1, peak, peak + 1], mode="wrap"), 0)
        )
        shift = (after - before) / (2 * (2 * top - before - after) + 1e-30)
        self._aiming.ap_direction = float(directions[peak] + 2 * shift / count)
        return True
