"""When to search one route, for whom, and by which sweep."""

from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.common.units import NEVER_NS, NS_PER_S
from irsnet.protocol.ap.interface import Ap, Beam, KnownRoute
from irsnet.protocol.managers.auto.aiming import Aiming
from irsnet.protocol.managers.auto.belief import Belief
from irsnet.protocol.managers.auto.client import WEAKEST_RAY, Client
from irsnet.protocol.managers.auto.patience import Patience
from irsnet.protocol.managers.auto.pieces import EXPLORE, SEARCH, Pieces
from irsnet.protocol.managers.auto.stray import Symbols, swept_amplitudes
from irsnet.protocol.managers.auto.sweeps import Fans, Guess, Pencils
from irsnet.protocol.waiting import Alarm, Process, Steps, now_ns

# Shares of the air. For a user whom no track serves, on all routes together:
_NEEDY_FANS_SHARE, _NEEDY_PENCILS_SHARE = 0.004, 0.002
# For spare rays, on each route:
_EXPLORING_SHARE, _EXPLORING_PENCILS_SHARE = 0.005, 0.003
_IDLE_EXPLORING_SHARE = 0.0015  # on a route that has all users, and never had a second ray
_EXPLORING_STEP_M = 0.3  # that a user may move before a route that lacks it is swept again
_LONGEST_WAIT_NS = NS_PER_S
# Sweeps for second rays, with no trouble: the first, and the wait without and with reflections.
_FIRST_CALM_NS, _CALM_WAITS_NS = 30_000_000, (2 * NS_PER_S, NS_PER_S // 2)
_FIRST_GUESSES = 2
_CHECK_SYMBOLS, _ASK_AGAIN_NS = 6, 100_000_000
_WORTHWHILE_MARGIN = 50.0  # of a ray's SNR over what a packet needs
_NOTABLE_AMPLITUDE = 2.4  # noise alone seldom reaches it on both axes
_AUDIBLE = 4.0
_EXPLAINED = 5.0  # a guess must be this much stronger than known rays would make it
_SURE_AP_POWER = 30.0
_LOUD_PENCIL = 30.0
_LOUD_GUESS_SPREAD = 0.4  # loud fans place a user between two of them
_CONVINCING = 0.15  # of the power that the sweep promised, from which a guess is taken at once

Sweep = Fans | Pencils
Kind = type[Fans] | type[Pencils]


class Searcher:
    def __init__(
        self, ap: Ap, pieces: Pieces, route: KnownRoute, clients: Collection[Client]
    ) -> None:
        self._ap, self._env, self._pieces, self._route = ap, ap.env, pieces, route
        self._clients, self._aiming = clients, Aiming(route)
        self._has_fans = self._aiming.axes == 2 and self._aiming.free
        self._stray = len(ap.routes) > 1 and route.has_surface
        self._seeks_ap = "ap" in route.axes and route.has_surface and route.ap_direction is None
        self._alarm = Alarm(ap.env)
        self._troubled: set[Client] = set()
        routes = len(ap.routes)
        self._fans_for: defaultdict[Client, Patience] = defaultdict(
            lambda: Patience(_NEEDY_FANS_SHARE / routes, _LONGEST_WAIT_NS)
        )
        self._pencils_for: defaultdict[Client, Patience] = defaultdict(
            lambda: Patience(_NEEDY_PENCILS_SHARE / routes, 2 * _LONGEST_WAIT_NS)
        )
        self._swept_ns = self._affordable_ns = now_ns(ap.env)
        self._pencils_from_ns = now_ns(ap.env)
        self._calm_ns = now_ns(ap.env) + _FIRST_CALM_NS
        self._turns: Counter[Kind] = Counter()
        self._sweeps: dict[tuple[Kind, int, float | None], Sweep] = {}
        self._has_reflections = False
        self._air_ns = 0  # of the search under way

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

    def _length(self, kind: Kind) -> int:
        return len(self._sweep(kind, 1).beams)

    def hear_trouble(self, client: Client) -> None:
        self._troubled.add(client)
        self._alarm.ring()

    def forget(self, client: Client) -> None:
        self._troubled.discard(client)
        for known in (self._fans_for, self._pencils_for):
            known.pop(client, None)

    def run(self) -> Process:
        while True:
            needy = [client for client in self._clients if client.needy]
            lost = [client for client in needy if client.lost and self._has_fans]
            served = [client for client in self._clients if not client.needy]
            lacking = [client for client in served if not client.tracks_on(self._route.name)]
            fans_ns = min((self._fans_for[client].due_ns for client in needy), default=NEVER_NS)
            pencils_ns = min((self._pencils_for[c].due_ns for c in lost), default=NEVER_NS)
            exploring_ns = self._exploring_ns(served, lacking)
            if (due_ns := min(fans_ns, pencils_ns, exploring_ns)) > self._env.now:
                yield from self._alarm.sleep(min(due_ns, now_ns(self._env) + _LONGEST_WAIT_NS))
            elif due_ns == fans_ns:
                yield from self._rescue(Fans, needy, self._fans_for)
                yield from self._explore_by_pencils([c for c in needy if c.needy and not c.lost])
            elif due_ns == pencils_ns:
                yield from self._rescue(Pencils, lost, self._pencils_for)
            else:
                yield from self._explore(served, lacking)

    def _exploring_ns(self, served: list[Client], lacking: list[Client]) -> int:
        """When to look for spare rays: soon after trouble, as users move, and now and then."""
        due_ns = self._calm_ns if served else NEVER_NS
        speeds_mps = [track.belief.speed_mps for client in lacking for track in client.tracks]
        if any(client in self._troubled for client in served):
            due_ns = self._swept_ns
        elif speeds_mps:
            step_ns = round(_EXPLORING_STEP_M * NS_PER_S / max(*speeds_mps, 0.3))
            due_ns = min(due_ns, self._swept_ns + step_ns)
        return max(due_ns, self._affordable_ns)

    def _rescue(
        self, kind: Kind, clients: list[Client], patience: defaultdict[Client, Patience]
    ) -> Process:
        self._ap.note(f"search: {kind.name}", route=self._route.name)
        yield from self._search(kind, clients, SEARCH)
        for client in clients:
            if client.present:
                patience[client].setback(now_ns(self._env), self._air_ns)

    def _explore(self, served: list[Client], lacking: list[Client]) -> Process:
        at_ns, thrift = now_ns(self._env), self._pieces.thrift()
        calm = at_ns >= self._calm_ns
        symbols = self._length(Fans) + _CHECK_SYMBOLS * len(served)
        troubled = not self._troubled.isdisjoint(served)
        on_chance = not (lacking or troubled or self._has_reflections)
        if not self._pieces.affords(self._route, symbols, on_chance=on_chance):
            self._affordable_ns = at_ns + _ASK_AGAIN_NS
            return
        wanting = [client for client in served if client in self._troubled or client in lacking]
        self._ap.note("explore: fans", route=self._route.name)
        yield from self._search(Fans, served if calm else wanting, EXPLORE)
        share = _EXPLORING_SHARE if lacking or self._has_reflections else _IDLE_EXPLORING_SHARE
        rest_ns = round(thrift * self._air_ns / share)
        # One rest may be saved up, so that trouble is mostly answered at once.
        self._affordable_ns = max(self._affordable_ns, at_ns - rest_ns) + rest_ns
        if calm:
            self._calm_ns = at_ns + _CALM_WAITS_NS[self._has_reflections]
        yield from self._explore_by_pencils(wanting)

    def _explore_by_pencils(self, clients: list[Client]) -> Process:
        at_ns = now_ns(self._env)
        clients = [client for client in clients if client.present and self._misses_fans(client)]
        if not clients or at_ns < self._pencils_from_ns:
            return
        if self._pieces.affords(self._route, self._length(Pencils)):
            self._ap.note("explore: pencils", route=self._route.name)
            yield from self._search(Pencils, clients, EXPLORE)
            rest_ns = self._pieces.thrift() * self._air_ns / _EXPLORING_PENCILS_SHARE
            self._pencils_from_ns = at_ns + round(rest_ns)

    def _misses_fans(self, client: Client) -> bool:
        """Whether they could go unheard on a ray that would be well worth having."""
        levels = [track.belief.level for track in client.tracks_on(self._route.name)]
        worthwhile = max(
            _WORTHWHILE_MARGIN * self._ap.needed_snr(client.user), 10 * max(levels, default=0.0)
        )
        fan_power = worthwhile * self._ap.pilot_samples / max(self._route.columns, self._route.rows)
        return self._has_fans and fan_power < 2 * _NOTABLE_AMPLITUDE**2

    def _search(self, kind: Kind, clients: list[Client], rank: int) -> Process:
        """One sweep for all those users, whose guesses are then tried."""
        env, self._air_ns = self._env, 0
        if self._seeks_ap and self._aiming.ap_direction is None:
            yield from self._aim_ap(clients, self._aiming.fan(None, None, 0.0))
        users, sweep = [client.user for client in clients], self._next_sweep(kind)
        shown = yield from self._pieces.show(users, self._route, sweep.beams, rank)
        self._swept_ns = shown.start_ns
        self._air_ns += shown.air_ns
        tries = []
        for client in clients:
            self._troubled.discard(client)
            amplitudes = swept_amplitudes(shown.powers[client.user], shown.firsts, self._stray)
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
        if best is not None and power > max(promised, _LOUD_PENCIL) and isinstance(sweep, Fans):
            best.spread = _LOUD_GUESS_SPREAD
        if best is not None and (yield from client.try_out(best)):
            self._has_reflections |= len(client.tracks_on(name)) > 1
            if not known and best.level * self._ap.pilot_samples < promised:
                self.hear_trouble(client)  # it may be a side lobe

    def _strongest(
        self, client: Client, guesses: list[Guess], rank: int
    ) -> Steps[tuple[float, Belief | None]]:
        """The best of those guesses that the user hears and that no known ray explains."""
        if not (guesses and client.present):
            return 0.0, None
        aiming = self._aiming
        beams = [aiming.beam(guess.place, guess.focus_rad) for guess in guesses]
        symbols = Symbols(aiming, beams, guesses[0].place, 1, self._stray, self._stray)
        shown = yield from self._pieces.show([client.user], self._route, symbols.beams, rank)
        self._air_ns += shown.air_ns
        powers, noise, _ = symbols.separate(np.nan_to_num(shown.powers[client.user]))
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
        self._air_ns += shown.air_ns
        powers = np.nansum([heard - 1 for heard in shown.powers.values()], axis=0)
        if powers[peak := int(powers.argmax())] < _SURE_AP_POWER * len(clients) ** 0.5:
            return False
        before, top, after = np.sqrt(
            np.maximum(powers.take([peak - 1, peak, peak + 1], mode="wrap"), 0)
        )
        shift = (after - before) / (2 * (2 * top - before - after) + 1e-30)
        self._aiming.ap_direction = float(directions[peak] + 2 * shift / count)
        return True
