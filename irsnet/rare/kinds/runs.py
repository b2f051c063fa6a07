"""Runs of bad luck: messages that are lost in a row, and blocks that fail at a fair SNR.

From the anchor on, each draw of its user fails with a raised chance, until the run is complete or
has had its share of draws. How many draws there are depends on the protocol. The weight is still
exact, as each draw's chance is fixed by what came before it.
"""

import random
from collections.abc import Callable

import numpy as np

from irsnet.common.units import NEVER_NS
from irsnet.protocol.medium.luck import BLOCKS, Chance
from irsnet.rare.anchors import Anchors
from irsnet.rare.mixture import Ratios

BLOCK_ERRORS, LOST_COMMANDS = "block_errors", "lost_commands"
LOST_FEEDBACK, LOST_GRANTS = "lost_feedback", "lost_grants"
# The draws that each kind bends.
DRAWS = {
    BLOCK_ERRORS: BLOCKS,
    LOST_COMMANDS: "control",
    LOST_FEEDBACK: "feedback",
    LOST_GRANTS: "notice",
}
_NOUNS = {
    BLOCK_ERRORS: "block error",
    LOST_COMMANDS: "lost command",
    LOST_FEEDBACK: "lost report, request or answer",
    LOST_GRANTS: "lost grant or notice",
}
# The lower one suits a run into which other messages fall that need not be lost.
_RAISED = np.array([0.5, 0.9])
_EVERYONE = -1  # the user of a sweep's command


def _most_draws(run: int) -> int:
    return 2 * run + 2


class Runs:
    def __init__(self, kind: str, longest: int, *, combined: bool) -> None:
        """With `combined` copies, one draw decides on the whole run."""
        self._kind, self._longest, self._combined = kind, longest, combined
        self._dials = f"{kind}.chance", f"{kind}.run"
        self._log: list[tuple[float, ...]] = []  # each draw's user, time, value and chances
        self._user, self._from_ns = 0, NEVER_NS
        self._raised, self._copies, self._failures_left, self._draws_left = 0.0, 1, 0, 0

    def force(self, user: int, from_ns: int, pick: Callable[[str, int], int]) -> str:
        raised, shorter = map(pick, self._dials, (len(_RAISED), self._longest))
        self._user, self._from_ns, self._raised = user, from_ns, _RAISED.item(raised)
        self._copies, self._failures_left = self._split(shorter + 1)
        self._draws_left = _most_draws(self._failures_left)
        return f"a likely {_NOUNS[self._kind]}" + f", {shorter + 1} times over" * (shorter > 0)

    def _split(self, run: int) -> tuple[int, int]:
        """The copies that each draw must fail, and the draws that must do so."""
        return (run, 1) if self._combined else (1, run)

    def draw(self, user: int, now_ns: int, rng: random.Random, chance: Chance) -> float:
        chances = list(map(chance, range(1, 1 + (self._longest if self._combined else 1))))
        value = rng.random()
        ours = user in (self._user, _EVERYONE) and now_ns >= self._from_ns
        if ours and self._failures_left and self._draws_left:
            true, raised = chances[self._copies - 1], self._raised
            if 0 < true < raised and value < raised:
                value *= true / raised
            elif 0 < true < raised:
                value = true + (value - raised) * (1 - true) / (1 - raised)
            self._draws_left -= 1
            self._failures_left -= value < true
        self._log.append((user, now_ns, value, *chances))
        return value

    def ratios(self, anchors: Anchors) -> Ratios:
        logs = np.zeros((len(anchors.users), len(_RAISED), self._longest))
        if not self._log:
            return Ratios.from_logs(self._dials, logs)
        # Each user's draws follow one another in one table, and an anchor has a stretch of it.
        everyones, parts, filled = np.array(self._log), [], 0
        firsts, ends = np.zeros((2, len(logs)), int)
        for user in np.unique(anchors.users).tolist():
            parts.append(everyones[np.isin(everyones[:, 0], (user, _EVERYONE))])
            of_user = anchors.of(user)
            firsts[of_user] = filled + parts[-1][:, 1].searchsorted(anchors.times_ns[of_user])
            ends[of_user] = filled = filled + len(parts[-1])
        draws = np.concatenate(parts)
        for run in range(1, self._longest + 1):
            copies, failures = self._split(run)
            if run == 1 or self._combined:
                true = draws[:, 2 + copies, None]
                failed, bent = draws[:, 2, None] < true, (true > 0) & (true < _RAISED)
                true = np.where(bent, true, _RAISED)
                each = np.log(np.where(failed, _RAISED / true, (1 - _RAISED) / (1 - true)))
                sums = np.vstack([np.zeros(len(_RAISED)), each.cumsum(axis=0)])
                counts = np.append(0, failed.cumsum())
            complete = counts.searchsorted(counts[firsts] + failures)
            stops = np.minimum(np.minimum(complete, firsts + _most_draws(failures)), ends)
            logs[:, :, run - 1] = sums[stops] - sums[firsts]
        return Ratios.from_logs(self._dials, logs)
