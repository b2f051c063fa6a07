"""One search of a route: a sweep, a pencil on each guess, and a track for the best."""

import math
from collections import Counter, defaultdict

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.protocol.ap.interface import Ap, Beam, KnownRoute
from irsnet.protocol.managers.auto.aiming import Aiming
from irsnet.protocol.managers.auto.belief import Belief
from irsnet.protocol.managers.auto.client import WEAKEST_RAY, Client
from irsnet.protocol.managers.auto.evidence import Evidence
from irsnet.protocol.managers.auto.pieces import SEARCH, Pieces, Shown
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
_CHECK_SYMBOLS = 8  # what trying one user's guesses is expected to take
_SERVED_MARGIN, _MOST_REPEATS = 4.0, 16
_CROSSING_RANGE_M = 4.0
_PART_NS, _LEAST_PART = 3_000_000, 64  # the air of a part of the pencils, and its fewest symbols
# Faint guesses are shown again in rounds: how many of the best, and how often each.
_ROUNDS = (4, 3), (1, 12)
_PROMISING = 0.8  # standard deviations over the noise, from which a guess gets another round
_WORTHWHILE_MARGIN = 50.0  # of a ray's SNR over what a packet needs
_NOTABLE_AMPLITUDE = 2.4  # noise alone seldom reaches it on both axes
_FAINT_AMPLITUDE = 2.1  # the same for a user who has no beam, and so less to lose
_AUDIBLE = 4.0  # the power of a pencil, over the noise, from which its guess is tried
_SURE = 9.0  # and from which it needs no further round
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
        self._evidence: dict[Client, defaultdict[Sweep, Evidence]] = {}  # of those who are sought
        self._sweeps: dict[tuple[Kind, float | None], list[Sweep]] = {}

    def _next_sweep(self, kind: Kind) -> Sweep:
        sweeps = self._sweeps_of(kind)
        self._turns[kind] += 1
        return sweeps[(self._turns[kind] - 1) % len(sweeps)]

    def _sweeps_of(self, kind: Kind) -> list[Sweep]:
        """Every other pass is shifted by half a beam, for those who stand between.

        A pass of pencils is long, so it comes in parts, between which other searches can go.
        """
        aiming = self._aiming
        if (key := (kind, aiming.ap_direction)) not in self._sweeps:
            most = max(_LEAST_PART, _PART_NS // self._ap.step_ns(self._route.name))
            sweeps = self._sweeps[key] = []
            for shift in (0.5, 0.0):
                if kind is Pencils or not aiming.free:
                    sweeps += Pencils.in_parts(aiming, shift, most if kind is Pencils else 1 << 30)
                else:
                    sweeps.append(Fans(aiming, shift))
        return self._sweeps[key]

    def parts(self, kind: Kind) -> int:
        """Of one pass."""
        return -(-len(self._sweeps_of(kind)) // 2)

    def air_of(self, kind: Kind, clients: int) -> int:
        """What a whole pass for so many users is expected to take."""
        symbols = len(self._sweeps_of(kind)[0].beams) * self.parts(kind) * self._passes
        return (symbols + _CHECK_SYMBOLS * clients) * self._ap.step_ns(self._route.name)

    def needed_repeats(self, client: Client) -> int:
        """Of the pencils, until they would have shown a user whose packets could get through."""
        snr = _SERVED_MARGIN * self._ap.needed_snr(client.user, self._route.name)
        return min(_MOST_REPEATS, int(_LOUD_PENCIL / (snr * self._ap.pilot_samples)))

    def forget(self, client: Client) -> None:
        self._evidence.pop(client, None)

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
            tries.append(env.process(self._try(client, sweep, amplitudes, shown, rank)))
        yield env.all_of(tries)
        tracks = [
            (c, track) for c in clients if c.present for track in c.tracks_on(self._route.name)
        ]
        if tracks and self._seeks_ap:
            client, track = max(tracks, key=lambda pair: pair[1].belief.level)
            beam = self._aiming.beam(track.belief.place_at(now_ns(env)), track.belief.focus_rad)
            self._seeks_ap = not (yield from self._aim_ap([client], beam))

    def _try(
        self, client: Client, sweep: Sweep, amplitudes: Floats, shown: Shown, rank: int
    ) -> Process:
        """Show the user a pencil on each guess, and follow the best that is a ray of its own."""
        name = self._route.name
        known = [track.belief.place_at(now_ns(self._env)) for track in client.tracks_on(name)]
        if known:
            amplitudes = np.sqrt(
                np.maximum(amplitudes**2 - 2 * self._expected(client, sweep.beams), 0)
            )
        evidence = Evidence()
        if rank == SEARCH and client.present:
            evidence = self._evidence.setdefault(client, defaultdict(Evidence))[sweep]
        rad_per_s = shown.speeds_mps.get(client.user, 0.0) / _CROSSING_RANGE_M
        amplitudes = evidence.add(amplitudes, shown.end_ns, rad_per_s * self._aiming.beams_per_rad)
        guesses = sweep.guesses(amplitudes, known)
        promised = max((g.amplitude**2 - _NOTABLE_AMPLITUDE**2 for g in guesses), default=0.0)
        promised *= _CONVINCING * sweep.pencil_gain / evidence.gain
        least = _FAINT_AMPLITUDE if client.lost else _NOTABLE_AMPLITUDE
        if isinstance(sweep, Pencils):  # noise gives about one such guess among all the users
            least = max(least, math.log(len(amplitudes) * len(shown.powers)) ** 0.5)
        guesses = [guess for guess in guesses if guess.amplitude > least]
        # A user who has no beam should not wait for all guesses to be tried.
        first = _FIRST_GUESSES if rank == SEARCH else len(guesses)
        power, best = yield from self._strongest(client, guesses[:first], rank)
        if power <= max(promised, _LOUD_PENCIL) and self._is_worth_more(client):
            other_power, other = yield from self._strongest(client, guesses[first:], rank)
            power, best = (other_power, other) if other_power > power else (power, best)
        if best is None:
            return
        if power > max(promised, _LOUD_PENCIL) and isinstance(sweep, Fans):
            best.spread = _LOUD_GUESS_SPREAD
        best.suspect = not known and power < promised
        if (yield from client.try_out(best)):
            self.forget(client)
            # A first search may take a side lobe, which the next one then finds the ray beside.
            settled = rank != SEARCH or not self._pieces.budget.starting
            self.has_reflections |= settled and len(client.tracks_on(name)) > 1

    def _is_worth_more(self, client: Client) -> bool:
        """Than its first guesses. A user who may well be out of reach is, if the budget allows."""
        return client.proven or not self._pieces.budget.in_debt()

    def _strongest(
        self, client: Client, guesses: list[Guess], rank: int
    ) -> Steps[tuple[float, Belief | None]]:
        """The best of those guesses that the user hears and that no known ray explains."""
        if not (guesses and client.present):
            return 0.0, None
        aiming, samples = self._aiming, self._ap.pilot_samples
        beams = [aiming.beam(guess.place, guess.focus_rad) for guess in guesses]
        rounds = [(len(guesses), OUTVOTING_REPEATS if self._neighbours else 1)]
        rounds += _ROUNDS * (
            rank == SEARCH and self.needed_repeats(client) > 1 and self._is_worth_more(client)
        )
        order = np.arange(len(guesses))
        for count, repeats in rounds:
            order = order[:count]
            chosen = [beams[n] for n in order.tolist()]
            symbols = Symbols(aiming, chosen, guesses[0].place, repeats, self._stray, self._stray)
            shown = yield from self._pieces.show([client.user], self._route, symbols.beams, rank)
            self.air_ns += shown.air_ns
            heard = np.nan_to_num(shown.powers[client.user])
            powers, noise, _ = symbols.separate(heard, self._neighbours)
            level = sum(track.belief.level for track in client.tracks_on(self._route.name))
            explained = WEAKEST_RAY * level * samples + _EXPLAINED * self._expected(client, chosen)
            deviations = (powers - explained) / noise
            ranking = np.lexsort((-powers, deviations < _PROMISING))
            if len(rounds) == 1:
                ranking = np.lexsort((-powers, deviations < _AUDIBLE))
            power, deviation = powers.item(ranking[0]), deviations.item(ranking[0])
            order = order[ranking[: np.count_nonzero(deviations >= _PROMISING)]]
            if not _PROMISING <= deviation < _SURE:
                break
        if deviation < _AUDIBLE:
            return 0.0, None
        _, place, focus_rad = guesses[order[0]]
        snr = 1.5 * power / samples  # a guess is a little off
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
