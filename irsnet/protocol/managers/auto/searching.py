"""When to search one route, for whom, and by which sweep."""

from collections import defaultdict
from collections.abc import Collection

from irsnet.common.units import NEVER_NS, NS_PER_S
from irsnet.protocol.ap.interface import Ap, KnownRoute
from irsnet.protocol.managers.auto.client import Client
from irsnet.protocol.managers.auto.finding import Finder, Kind
from irsnet.protocol.managers.auto.patience import Patience
from irsnet.protocol.managers.auto.pieces import EXPLORE, SEARCH, Pieces
from irsnet.protocol.managers.auto.sweeps import Fans, Pencils
from irsnet.protocol.waiting import Alarm, Process, now_ns

# Shares of the air. For a user whom no track serves, on all routes together:
_NEEDY_FANS_SHARE, _NEEDY_PENCILS_SHARE = 0.003, 0.003
# For spare rays, on each route:
_EXPLORING_SHARE, _EXPLORING_PENCILS_SHARE = 0.005, 0.003
_SAME_TROUBLE_NS = 200_000_000  # within which a route with no reflections is swept only once
_EXPLORING_STEP_M = 0.3  # that a user may move before a route that lacks it is swept again
_LONGEST_WAIT_NS = NS_PER_S
# Sweeps for second rays, with no trouble: the first, and the wait without and with reflections.
_FIRST_CALM_NS, _CALM_WAITS_NS = 30_000_000, (2 * NS_PER_S, NS_PER_S // 2)
_FANS_BEFORE_PENCILS = 3
_ASK_AGAIN_NS = 20_000_000  # whether a sweep is wanted, or can be afforded


class Searcher:
    """It *rescues* users whom no track serves, and *explores* for spare rays to the others."""

    def __init__(
        self, ap: Ap, pieces: Pieces, route: KnownRoute, clients: Collection[Client]
    ) -> None:
        self._ap, self._env, self._budget, self._route = ap, ap.env, pieces.budget, route
        self._clients = clients
        self._alarm = Alarm(ap.env)
        self._troubled: set[Client] = set()
        self._explored_ns: dict[Client, int] = {}  # when, for a user's trouble
        self._finder = Finder(ap, pieces, route)
        routes = len(ap.routes)
        self._fans_for: defaultdict[Client, Patience] = defaultdict(
            lambda: Patience(pieces.budget, _NEEDY_FANS_SHARE / routes, _LONGEST_WAIT_NS)
        )
        self._pencils_for: defaultdict[Client, Patience] = defaultdict(
            lambda: Patience(pieces.budget, _NEEDY_PENCILS_SHARE / routes, 2 * _LONGEST_WAIT_NS)
        )
        self._affordable_ns = self._pencils_from_ns = now_ns(ap.env)
        self._calm_ns = now_ns(ap.env) + _FIRST_CALM_NS

    def hear_trouble(self, client: Client) -> None:
        is_new = self._env.now >= self._explored_ns.get(client, -NEVER_NS) + _SAME_TROUBLE_NS
        if is_new or self._finder.has_reflections or len(self._ap.routes) > 1:
            self._troubled.add(client)
        self._alarm.ring()

    def forget(self, client: Client) -> None:
        self._troubled.discard(client)
        self._finder.forget(client)
        for known in (self._fans_for, self._pencils_for, self._explored_ns):
            known.pop(client, None)

    def run(self) -> Process:
        while True:
            needy = [client for client in self._clients if client.needy]
            lost = [client for client in needy if self._needs_pencils(client)]
            served = [client for client in self._clients if client not in needy]
            lacking = [client for client in served if client.lacks(self._route.name)]
            fans_ns = min(map(self._fans_due_ns, needy), default=NEVER_NS)
            pencils_ns = min((self._pencils_for[c].due_ns() for c in lost), default=NEVER_NS)
            exploring_ns = self._exploring_ns(served, lacking)
            if (due_ns := min(fans_ns, pencils_ns, exploring_ns)) > self._env.now:
                yield from self._alarm.sleep(min(due_ns, now_ns(self._env) + _ASK_AGAIN_NS))
            elif due_ns == fans_ns:
                yield from self._rescue(Fans, needy, self._fans_for)
                yield from self._explore_by_pencils([c for c in needy if c.needy and not c.lost])
            elif due_ns == pencils_ns:
                yield from self._rescue(Pencils, lost, self._pencils_for)
            else:
                yield from self._explore(served, lacking)

    def _fans_due_ns(self, client: Client) -> int:
        """A user who may have lost its beam is worth a search whatever the budget."""
        suspect = any(track.belief.suspect for track in client.tracks)
        if client.unheard or client.cut_off or suspect:
            urgent = client.proven and (client.cut_off or suspect)
            return self._fans_for[client].due_ns(urgent=urgent)
        cheap = self._budget.affords(self._finder.air_of(Fans, 1))
        return self._fans_for[client].due_ns() if cheap else NEVER_NS

    def _needs_pencils(self, client: Client) -> bool:
        if client.lost or not client.proven:
            return self._finder.has_fans
        fans_failed = self._fans_for[client].setbacks >= _FANS_BEFORE_PENCILS
        return client.cut_off and fans_failed and self._finder.misses_fans(client)

    def _exploring_ns(self, served: list[Client], lacking: list[Client]) -> int:
        """When to look for spare rays: soon after trouble, as users move, and now and then."""
        due_ns = self._calm_ns if served else NEVER_NS
        speeds_mps = [track.belief.speed_mps for client in lacking for track in client.tracks]
        if any(client in self._troubled for client in served):
            due_ns = self._finder.swept_ns
        elif speeds_mps:
            step_ns = round(_EXPLORING_STEP_M * NS_PER_S / max(*speeds_mps, 0.3))
            due_ns = min(due_ns, self._finder.swept_ns + step_ns)
        return max(due_ns, self._affordable_ns)

    def _rescue(
        self, kind: Kind, clients: list[Client], patience: defaultdict[Client, Patience]
    ) -> Process:
        began_ns = now_ns(self._env)
        self._ap.note(f"search: {kind.name}", route=self._route.name)
        yield from self._finder.search(kind, clients, SEARCH)
        self._troubled.difference_update(clients)
        for client in clients:
            if client.present:
                eager = not client.proven and (kind is Pencils or self._budget.starting)
                passes = 2 + self._finder.needed_repeats(client) if eager else 1
                repeats = passes * self._finder.parts(kind) - 1
                patience[client].setback(began_ns, now_ns(self._env), self._finder.air_ns, repeats)

    def _explore(self, served: list[Client], lacking: list[Client]) -> Process:
        at_ns, thrift = now_ns(self._env), self._budget.thrift()
        calm = at_ns >= self._calm_ns
        troubled = not self._troubled.isdisjoint(served)
        reserves = 0 if lacking or troubled or self._finder.has_reflections else 1
        reserves += any(client.lost for client in self._clients)
        if not self._budget.affords(self._finder.air_of(Fans, len(served)), reserves):
            self._affordable_ns = at_ns + _ASK_AGAIN_NS
            return
        wanting = [client for client in served if client in self._troubled or client in lacking]
        self._explored_ns |= dict.fromkeys(wanting, at_ns)
        self._ap.note("explore: fans", route=self._route.name)
        self._troubled.difference_update(wanting)
        yield from self._finder.search(Fans, served if calm else wanting, EXPLORE)
        rest_ns = round(thrift * self._finder.air_ns / _EXPLORING_SHARE)
        # One rest may be saved up, so that trouble is mostly answered at once.
        self._affordable_ns = max(self._affordable_ns, at_ns - rest_ns) + rest_ns
        if calm:
            self._calm_ns = at_ns + _CALM_WAITS_NS[self._finder.has_reflections]
        yield from self._explore_by_pencils(wanting)

    def _explore_by_pencils(self, clients: list[Client]) -> Process:
        at_ns = now_ns(self._env)
        clients = [
            client for client in clients if client.present and self._finder.misses_fans(client)
        ]
        if not clients or at_ns < self._pencils_from_ns or self._budget.starting:
            return
        if self._budget.affords(self._finder.air_of(Pencils, len(clients))):
            self._ap.note("explore: pencils", route=self._route.name)
            air_ns = 0
            for _ in range(self._finder.parts(Pencils)):
                yield from self._finder.search(Pencils, clients, EXPLORE)
                air_ns += self._finder.air_ns
            rest_ns = self._budget.thrift() * air_ns / _EXPLORING_PENCILS_SHARE
            self._pencils_from_ns = at_ns + round(rest_ns)
