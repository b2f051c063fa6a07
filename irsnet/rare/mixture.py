"""The mixture that episodes are drawn from, and the weight that makes up for it.

A forced episode picks a *recipe*, which is a set of kinds or none, and an *anchor*, which is a user
and an instant. Each kind of the recipe then picks a setting for each of its *dials*, such as the
depth of a fade. The weight is the true density of the episode over the density of the whole
mixture, summed over every recipe, anchor and setting that could have been picked. So it is exact
whatever the shares of the dials are, and good shares only make it vary less.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.rare.design import Shares

RECIPE, FAMILY, WINDOWS = "recipe", "family", "windows"  # the dials that belong to no kind
# Two kinds that bend the same fading, so that no recipe has both.
FADE, FADE_AT_TRAINING = "fade", "fade_at_training"

_LARGEST_LOG = 90.0  # of a ratio, so that the product of all kinds' ratios is still a number
# Before any tuning, a setting is so much less likely for each step away from the likeliest one.
_DECAYS = {
    FAMILY: 0.6,
    "fade.routes": 0.6,
    "fade.wait": 0.4,
    "fade.depth": 0.85,
    "fade.run": 0.35,
    "bursts.length": 0.6,
    "bursts.backlog": 0.8,
}
_LIKELIEST = {"fade.depth": 3, "bursts.length": 5, "bursts.backlog": 9}  # of other dials, the first
_RUN_DECAY = 0.75  # of runs of lost messages and block errors
_RARER_EMPTY = 6  # the recipe that forces nothing, against all those of one kind


class Ratios(NamedTuple):
    """The forced density over the true one, as (anchors, *dials). One row serves all anchors."""

    dials: tuple[str, ...]
    values: Floats

    @classmethod
    def from_logs(cls, dials: tuple[str, ...], logs: Floats) -> "Ratios":
        return cls(dials, np.exp(np.minimum(logs, _LARGEST_LOG)))


class Families(NamedTuple):
    """Ways to share out a chance of 1 over the anchors."""

    tuned: Floats  # (ways, anchors), among which a dial chooses
    training: Floats  # for a fade at training


class Mixture:
    def __init__(self, kinds: Sequence[str], shares: Shares) -> None:
        self._shares = shares
        every = tuple(kind for kind in kinds if kind != FADE_AT_TRAINING)
        pairs = (two for two in combinations(kinds, 2) if {*two} != {FADE, FADE_AT_TRAINING})
        self.recipes: list[tuple[str, ...]] = [(), *zip(kinds), *pairs, *[every] * (len(every) > 2)]

    def shares(self, dial: str, settings: int) -> Floats:
        """The chance of each setting."""
        if dial in self._shares and settings > 1:  # an episode without anchors has one family
            return np.array(self._shares[dial])
        return self.prior(dial, settings)

    def prior(self, dial: str, settings: int) -> Floats:
        """Most misses have one cause, so all recipes of one kind get more than all those of two."""
        decay = _DECAYS.get(dial, _RUN_DECAY if dial.endswith(".run") else 1.0)
        odds = decay ** np.abs(np.arange(settings) - _LIKELIEST.get(dial, 0))
        if dial == RECIPE:
            sizes = np.array([len(recipe) for recipe in self.recipes])
            odds /= np.where(sizes, sizes**2, _RARER_EMPTY) * np.bincount(sizes)[sizes]
        return np.asarray(odds / odds.sum())

    def pick(self, dial: str, settings: int, rng: np.random.Generator) -> int:
        return int(rng.choice(settings, p=self.shares(dial, settings)))

    def anchor_shares(self, families: Families, recipe: Sequence[str]) -> Floats:
        if FADE_AT_TRAINING in recipe:
            return families.training
        return self.shares(FAMILY, len(families.tuned)) @ families.tuned

    def weigh(self, families: Families, ratios: Mapping[str, Ratios]) -> tuple[float, Shares]:
        """The density of forced episodes over the true one, and each setting's part in that sum.

        A kind without `ratios` had nowhere to act, and left the episode as it was.
        """
        parts = {kind: self._times_shares(ratio) for kind, ratio in ratios.items()}
        by_kind = {kind: part.reshape(len(part), -1).sum(axis=1) for kind, part in parts.items()}
        terms = np.array([self.anchor_shares(families, recipe) for recipe in self.recipes])
        terms *= self.shares(RECIPE, len(self.recipes))[:, None]
        for term, recipe in zip(terms, self.recipes, strict=True):
            for kind in recipe:
                term *= by_kind.get(kind, 1)

        by_dial = terms[[FADE_AT_TRAINING not in recipe for recipe in self.recipes]].sum(axis=0)
        by_anchor = _quotient(by_dial, self.anchor_shares(families, ()))
        sums = {
            RECIPE: terms.sum(axis=1),
            FAMILY: self.shares(FAMILY, len(families.tuned)) * (families.tuned @ by_anchor),
        }
        for kind, part in parts.items():
            if (ratios[kind].values == 1).all():  # it had nothing to act on
                continue
            using = terms[[kind in recipe for recipe in self.recipes]].sum(axis=0)
            others = _quotient(using, by_kind[kind])
            settings = np.tensordot(others if len(part) > 1 else [others.sum()], part, 1)
            for axis, dial in enumerate(ratios[kind].dials):
                sums[dial] = np.moveaxis(settings, axis, 0).reshape(part.shape[axis + 1], -1).sum(1)
        return float(terms.sum()), {dial: summed.tolist() for dial, summed in sums.items()}

    def _times_shares(self, ratios: Ratios) -> Floats:
        shares = np.ones(())
        for dial, settings in zip(ratios.dials, ratios.values.shape[1:], strict=True):
            shares = np.multiply.outer(shares, self.shares(dial, settings))
        return ratios.values * shares


def _quotient(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)
