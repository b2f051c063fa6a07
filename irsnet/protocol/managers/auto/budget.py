"""Keeps all training together within a share of the air."""

import math

from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.waiting import now_ns

# Shares of the air, with one route and with several: for all training, and for tracking alone.
_SHARES, _TRACKING_SHARES = (0.027, 0.045), (0.021, 0.033)
_START_NS = 45_000_000  # in which the first searches may take what they need
_STARTING_CREDIT_NS = 10_000_000  # the most that any other training may take meanwhile
_SAVING_NS = 3_000_000_000  # for so long, air that was not used is saved up
_RESERVE_NS = 2_000_000  # of air, which is kept for trouble
_MEMORY_NS = 300_000_000  # of tracking's share
_MOST_THRIFT = 4.0
_STRETCHING_NS, _MOST_STRETCH = 5_000_000, 1.45  # each such lack of air adds 1, up to that
_BUSY, _CROWDED = 0.8, 1.6  # times tracking's usual share


class Budget:
    """An account of air. Time pays into it, and all training draws on it.

    On an empty account, tracking slows down, repeats wait for longer, and nobody looks for spares.
    """

    def __init__(self, ap: Ap) -> None:
        self._env, several = ap.env, len(ap.routes) > 1
        self._share, self._usual_share = _SHARES[several], _TRACKING_SHARES[several]
        self._opens_ns = now_ns(ap.env) + _START_NS
        self._credit_ns, self._credited_ns = 0.0, self._opens_ns
        self._tracked, self._tracked_ns = 0.0, now_ns(ap.env)

    @property
    def starting(self) -> bool:
        return self._env.now < self._opens_ns

    def spend(self, air_ns: int, *, tracking: bool) -> None:
        if not self.starting:
            self._credit_ns, self._credited_ns = self.credit_ns() - air_ns, now_ns(self._env)
        if tracking:
            self._tracked = self.tracking_share() + air_ns / _MEMORY_NS
            self._tracked_ns = now_ns(self._env)

    def credit_ns(self) -> float:
        earned_ns = self._share * max(0, self._env.now - self._credited_ns)
        return min(self._credit_ns + earned_ns, self._share * _SAVING_NS)

    def in_debt(self) -> bool:
        return self.credit_ns() < 0

    def affords(self, air_ns: int, reserves: float = 0) -> bool:
        """Whether training may take that air now, and leave so many reserves for worse trouble."""
        credit_ns = _STARTING_CREDIT_NS if self.starting else self.credit_ns()
        return credit_ns > air_ns + reserves * _RESERVE_NS

    def tracking_share(self) -> float:
        """Of the air, lately."""
        return self._tracked * math.exp((self._tracked_ns - self._env.now) / _MEMORY_NS)

    def thrift(self) -> float:
        """The factor by which tracking should stretch its intervals."""
        load = self.tracking_share() / self._usual_share
        return min(max(1.0, (load * (1.3 if self.in_debt() else 1)) ** 3), _MOST_THRIFT)

    def stretch(self) -> float:
        """A further factor for users who can bear it, while tracking empties the account."""
        if self.tracking_share() < _BUSY * self._usual_share:
            return 1.0
        return min(max(1.0, 1 + (_RESERVE_NS - self.credit_ns()) / _STRETCHING_NS), _MOST_STRETCH)

    def is_crowded(self) -> bool:
        """Whether tracking takes more than its share even at its slowest."""
        return self.tracking_share() > _CROWDED * self._usual_share
