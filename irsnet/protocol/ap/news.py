"""What the AP learns, as a manager hears of it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import simpy

Kind = Literal["joined", "left", "request", "speed", "failure"]


@dataclass(frozen=True, slots=True)
class News:
    kind: Kind
    user: str
    reason: str = ""  # of a request
    served: bool = False  # of a request: whether any data got through since the user last trained
    sweeps: Mapping[int, int] = field(default_factory=dict)  # the last it heard, by route
    route: int = 0  # of a failure, or the one that a user who asks is on
    speed_mps: float = 0.0
    version: int = 0  # of the user's last report before a notice of speed


class Newsroom:
    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._readers: defaultdict[str, list[simpy.Store]] = defaultdict(list)

    def subscribe(self, kinds: tuple[Kind, ...]) -> simpy.Store:
        store = simpy.Store(self._env)
        for kind in kinds:
            self._readers[kind].append(store)
        return store

    def wanted(self, kind: Kind) -> bool:
        return kind in self._readers

    def tell(self, news: News) -> None:
        for store in self._readers.get(news.kind, ()):
            store.put(news)
