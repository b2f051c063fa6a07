"""A scenario's ray file: which of its nodes is who, where they are, and which hops it gives."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from irsnet.common.arrays import Floats, Point
from irsnet.common.errors import InputError, suggest, warn
from irsnet.mobility.track import Track
from irsnet.radio.arrays.route import AP, Route
from irsnet.radio.channel.file_hops import HopName, Traced
from irsnet.rays.recording import Pair, Wanted
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.table import point


class RayFile:
    def __init__(self, scenario: Scenario) -> None:
        # The readers are slow to load, and most scenarios have no rays.
        from irsnet.rays.files import read_rays
        from irsnet.rays.hops import Reading

        assert scenario.rays is not None
        self.keys = keys = scenario.rays
        self._surfaces = list(scenario.surfaces or ["irs"])
        self._groups = scenario.users
        if len(scenario.aps) > 1:
            raise InputError(
                "rays: a ray file gives the hops of one AP, and aps has several. Keep one, or set "
                'rays = "off".'
            )
        if AP in self._surfaces:
            raise InputError("surfaces.ap: with rays, 'ap' is the AP's name. Rename the surface.")
        if scenario.channel.fading == "element":
            raise InputError(
                "channel.fading: a file's rays cannot fade by element. Use 'path' or 'none'."
            )
        self.nodes = {name: str(node) for name, node in (keys.nodes or {}).items()}
        for name in (name for name in self.nodes if not self._is_someone(name)):
            known = [AP, *self._surfaces, *(f"{group}/0" for group in self._groups)]
            raise InputError(
                f"rays.nodes: '{name}' is not the AP, a surface or a user. {suggest(name, known)}"
            )
        wanted = Wanted(
            self.nodes.get(AP),
            frozenset(self.nodes[name] for name in self._surfaces if name in self.nodes),
            frozenset(self.nodes[user] for user in self.users),
        )
        recording = read_rays(keys.file, keys.format, wanted, keys.array_pairs)
        self.nodes = self.nodes or {n: n for n in recording.nodes if self._is_someone(n)}
        if keys.nodes is None and len(self.nodes) < 2:
            raise InputError(
                f"rays.nodes: say who the nodes {', '.join(recording.nodes[:8])} of {keys.file} "
                f'are, as in {{ ap = 0, "{next(iter(self._groups))}/0" = 1 }}.'
            )
        for node in (node for node in self.nodes.values() if node not in recording.nodes):
            raise InputError(
                f"rays.nodes: {keys.file} has no node {node}. {suggest(node, recording.nodes)}"
            )
        if keys.step_s and any(rays.times_s is not None for rays in recording.links.values()):
            raise InputError(f"rays.step_s: {keys.file} has times of its own. Remove the key.")
        includes = keys.phase_includes_propagation
        self.reading = Reading(
            recording,
            keys.step_s or recording.step_s,
            scenario.radio.carrier_ghz * 1e9,
            bool(recording.includes_propagation if includes is None else includes),
        )

    @property
    def users(self) -> list[str]:
        return [name for name in self.nodes if name != AP and name not in self._surfaces]

    def path(self, name: str) -> tuple[Floats, Floats] | None:
        """Someone's times and positions, if the file has them."""
        with self._blamed():
            return self.reading.path(self.nodes[name]) if name in self.nodes else None

    def position_m(self, name: str) -> Point | None:
        """Where the file has the AP or a surface at its first step."""
        return None if (path := self.path(name)) is None else point(path[1][0].tolist())

    def track(self, user: str, modelled: Track) -> Track:
        """The file's path wins, as its rays belong to that. The user still joins and leaves."""
        path = self.path(user)
        return modelled if path is None else Track.through(*path, modelled.presence)

    def traced(self, routes: Sequence[Route]) -> Traced:
        from irsnet.rays.hops import traced_hops
        from irsnet.rays.plausibility import PathLoss

        pairs: list[tuple[HopName, Pair]] = []
        for route in routes:
            array = self.nodes.get(route.name if route.has_surface else AP)
            if array is not None:
                pairs += [((route.name, user), (array, self.nodes[user])) for user in self.users]
                if route.has_surface and AP in self.nodes:
                    pairs.append(((route.name, None), (array, self.nodes[AP])))
        if not pairs:
            raise InputError(
                "rays.nodes: no hop of this scenario joins two of them, so the file would go "
                "unused. For its rays from the AP to the users, set irs.enabled = false or "
                'channel.direct = true. Otherwise list the surface, or set rays = "off".'
            )
        least = min(min(route.budget.exponent_in, route.budget.exponent_out) for route in routes)
        path_loss = PathLoss(routes[0].budget.gain_at_1m, least)
        with self._blamed():
            traced, doubts = traced_hops(self.reading, tuple(pairs), path_loss)
        for doubt in doubts:
            warn(f"{self.keys.file}: {doubt}")
        return traced

    def _is_someone(self, name: str) -> bool:
        group, _, user = name.partition("/")
        return name == AP or name in self._surfaces or (group in self._groups and bool(user))

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.keys.file}: {error}.") from None


def ray_file(scenario: Scenario) -> RayFile | None:
    return None if scenario.rays is None else RayFile(scenario)
