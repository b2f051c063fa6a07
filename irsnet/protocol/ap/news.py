"""What the AP learns, as a manager hears of it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import simpy

Kind = Literal["joined", "left", "request", "speed", "failure"]


@dataclass(frozen=True, slots=True)
class News:
    kind: Kind
    user: str
    reason: str = ""  # of a request
    served: bool = False  # of a request: whether any data got through since the user last trained
    sweep: int = 0  # of a request: the last that the user heard
    route: str = ""  # of a failure or a request
    in_a_row: int = 0  # of a failure: how many of the user's tries have now failed
    interfered: bool = False  # of a failure: whether the signal alone would have done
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
