"""The users and instants at which something may be forced.

They are fixed before the fades and the draws that are forced, and depend on none of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irsnet.common.arrays import Floats, Ints
from irsnet.common.errors import InputError
from irsnet.protocol.network import Member
from irsnet.rare.design import Span
from irsnet.rare.mixture import Families

_PACKET, _TRAINING, _OTHER = range(3)
_MOST_ANCHORS = 50_000
_UNFORESEEN = 0.2  # the share of fades at training that look for what the scout did not see
_MOST_FILLERS = 600
_FILLERS_A_WAVELENGTH = 5


@dataclass(frozen=True)
class Anchors:
    """By user, and then by time."""

    users: Ints
    times_ns: Ints
    sorts: Ints  # a packet of the window, training, or any other

    def of(self, user: int) -> slice:
        return slice(*self.users.searchsorted([user, user + 1]).tolist())

    def families(self, log_risks: Sequence[Floats]) -> Families:
        """Over the window's packets by each estimate of their risk, and then evenly: over those
        packets, over all anchors, and over training."""
        packets = self.sorts == _PACKET
        rows: list[NDArray[np.generic]] = []
        for log_risk in log_risks:
            highest = log_risk[packets].max(initial=-np.inf)
            rows.append(packets * np.exp(np.minimum(log_risk - highest, 0)))
        odds = np.array([*rows, packets, self.sorts >= 0, self.sorts == _TRAINING], float)
        odds[~odds.any(axis=1)] = 1
        odds /= odds.sum(axis=1, keepdims=True)
        return Families(odds, (1 - _UNFORESEEN) * odds[-1] + _UNFORESEEN * odds[-2])


def choose(
    members: Sequence[Member],
    span: Span,
    packets_ns: Sequence[Ints],
    trainings_ns: Sequence[Ints] | None,
) -> Anchors:
    """`trainings_ns` is None if nobody can tell when training will be.

    Then any instant may matter. So may any instant of a saturated user, who has no arrivals.
    """
    parts = [np.empty((3, 0), np.int64)]
    for user, member in enumerate(members):
        times_ns = packets_ns[user]
        times_ns = times_ns[(span.forced_from_ns <= times_ns) & (times_ns < span.until_ns)]
        sorts = np.where(times_ns < span.from_ns, _OTHER, _PACKET)
        parts.append(np.array([np.full(len(sorts), user), times_ns, sorts]))
        if trainings_ns is not None:
            parts.append(_all_of_one_sort(user, trainings_ns[user], _TRAINING))
        if member.flow.saturated or trainings_ns is None:
            fillers_ns = _fillers_ns(member, span, _MOST_FILLERS // len(members) + 1)
            if len(fillers_ns) > len(times_ns):
                sort = _PACKET if member.flow.saturated else _OTHER
                parts.append(_all_of_one_sort(user, fillers_ns, sort))
    rows = np.hstack(parts)
    if rows.shape[1] > _MOST_ANCHORS:
        raise InputError(
            f"rare.window_ms: an episode has over {_MOST_ANCHORS:,} packets to force. Lower it."
        )
    return Anchors(*rows[:, np.lexsort((rows[1], rows[0]))])


def _all_of_one_sort(user: int, times_ns: Ints, sort: int) -> Ints:
    return np.array([np.full(len(times_ns), user), times_ns, np.full(len(times_ns), sort)])


def _fillers_ns(member: Member, span: Span, most: int) -> Ints:
    """Instants so close that no fade fits between them, if that takes no more than `most`."""
    ends_ns = np.array([span.forced_from_ns, span.until_ns])
    wavelengths = np.ptp(member.link.wavelengths(ends_ns / 1e9))
    count = most if member.flow.saturated else min(most, 1 + wavelengths * _FILLERS_A_WAVELENGTH)
    return np.linspace(span.forced_from_ns, span.until_ns, int(count), False).astype(np.int64)
