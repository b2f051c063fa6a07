"""Tunes the shares of the mixture's dials to the misses that the pilot has seen.

The cross-entropy method gives rough shares, even from a few misses. Where there are more, the
shares are then moved towards those under which the estimate would have varied least.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.rare.design import Design, Shares
from irsnet.rare.mixture import RECIPE, WINDOWS, Mixture
from irsnet.results.weighted import effective_number

# Weights span many decades. Their roots still rank the settings, and let several episodes speak.
_TEMPERING = 0.5
_SHARPENINGS = 5  # more would fit the pilot's luck
_HALF_TRUSTED = 2  # effective episodes, at which the sharp shares count as much as the rough ones
_KEPT_PRIOR = 0.1
_KEPT_EVEN_WINDOWS = 0.1  # as looking ahead sees only some of the risks
# Dials whose neighbouring settings are alike, and the step towards milder bad luck.
_LADDERS = {"depth": 1, "run": -1, "backlog": -1, "length": 0}
_SPILLED, _SPILLED_TO_EXPLORE = 0.08, 0.35  # of a setting's share, to its neighbour

_Table = Mapping[str, Floats]  # a number for each setting of each dial


class Trial(NamedTuple):
    """An episode of the pilot in which packets missed."""

    worth: float  # its share of the weighted misses
    credits: Shares  # the share of the episode that each setting accounts for
    design: Design  # under which it was drawn


def tuned(design: Design, trials: Sequence[Trial], *, exploring: bool) -> Shares:
    """While `exploring`, they lean to milder luck, whose misses would be far likelier."""
    rough: dict[str, Floats] = {}
    for trial in trials:
        for dial, credits in trial.credits.items():
            rough[dial] = rough.get(dial, 0) + trial.worth**_TEMPERING * np.array(credits)
    rough = {dial: credits / credits.sum() for dial, credits in rough.items() if credits.any()}
    sharp, shares = _sharpened(rough, trials), dict(design.shares)
    for dial in rough:
        parts = np.array([trial.worth * sum(trial.credits.get(dial, ())) for trial in trials])
        trust = (carrying := effective_number(parts)) / (carrying + _HALF_TRUSTED)
        best = _spilled(dial, trust * sharp[dial] + (1 - trust) * rough[dial], exploring)
        kept = _kept(dial, Mixture(design.kinds, {}).prior(dial, len(best)), exploring)
        shares[dial] = (kept + (1 - kept.sum()) * best / best.sum()).tolist()
    return shares


def _kept(dial: str, prior: Floats, exploring: bool) -> Floats:
    """The least share of each setting, so that a way to miss which was not seen is still tried."""
    kept = _KEPT_PRIOR * prior
    if dial == WINDOWS:
        kept[0] += _KEPT_EVEN_WINDOWS
    elif dial == RECIPE:
        kept *= 2
        if not exploring:  # each chance episode with nothing forced sways the sum of the weights
            kept[0] /= 4
    return kept


def _spilled(dial: str, shares: Floats, exploring: bool) -> Floats:
    milder = _LADDERS.get(dial.rpartition(".")[2])
    if milder is None or dial == "fade.run":  # whose settings are in no such order
        return shares
    steps = np.array([_SPILLED, 0, _SPILLED])
    if exploring:
        steps[1 + milder] = _SPILLED_TO_EXPLORE
    steps[1] = 1 - steps[0] - steps[2]
    return np.convolve(shares, steps)[1:-1]


def _sharpened(shares: _Table, trials: Sequence[Trial]) -> _Table:
    """Lower the mean square of the weighted misses, which the trials give for any shares.

    It is least where each setting's share is its part in that square. A step goes half way there.
    """
    for _ in range(_SHARPENINGS):
        parts = {dial: np.zeros(len(settings)) for dial, settings in shares.items()}
        for trial in trials:
            likelier, credits = _redrawn(trial, shares)
            for dial, credit in credits.items():
                parts[dial] += trial.worth**2 / likelier * credit
        steps = {d: np.sqrt(shares[d] * parts[d]) if parts[d].any() else shares[d] for d in shares}
        shares = {dial: step / step.sum() for dial, step in steps.items()}
    return shares


def _redrawn(trial: Trial, shares: _Table) -> tuple[float, _Table]:
    """How much likelier those shares make the episode, and its credits under them.

    This takes the dials to act apart, which is near enough: the shares never bias an estimate.
    """
    mixture, likelier, credits = Mixture(trial.design.kinds, trial.design.shares), 1.0, {}
    for dial in (dial for dial in trial.credits if dial in shares):
        before = np.array(trial.credits[dial])
        after = before * shares[dial] / mixture.shares(dial, len(before))
        factor = max(1 - before.sum() + after.sum(), _KEPT_PRIOR)
        likelier, credits[dial] = likelier * factor, after / factor
    return likelier, credits
