"""The pilot run, which designs the episodes of a search for rare misses.

After a survey, it tries out mixtures in rounds. Each round moves the shares towards the settings
that account for the weighted misses so far, as in the cross-entropy method. Its episodes have
negative numbers, so the estimate shares none of their luck.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import count, islice

import numpy as np
from msgspec.structs import replace

from irsnet.common.arrays import Floats
from irsnet.common.errors import warnings_held
from irsnet.common.records import ROW
from irsnet.experiment.episodes import Outcome, play, simulate_episode
from irsnet.experiment.replication import tidily
from irsnet.rare.design import Design
from irsnet.rare.episode import Episode
from irsnet.rare.kinds.runs import DRAWS
from irsnet.rare.mixture import FADE, FADE_AT_TRAINING, RECIPE, Mixture
from irsnet.rare.survey import Seen, survey
from irsnet.results.service import Rows
from irsnet.results.weighted import CYCLE
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.plugins.registry import blaming_plugin
from irsnet.scenario.schema.model import Scenario

# Simulates the episodes with those numbers, and gives their outcomes in order.
Round = Callable[[Design, Sequence[int]], Iterable[Outcome]]

_ROUND_EPISODES, _MORE_A_KIND = 20, 12
_MOST_ROUNDS = 4
_FAILURES_WORTH = 0.3
_NEGLIGIBLE = 1e-3  # of the weighted misses
_SETTLED = 0.12  # the share of a round's episodes that must count, for the tuning to stop
# Weights span many decades. Their roots still rank the settings, and let several episodes speak.
_TEMPERING = 0.5


def pilot(scenario: Scenario, custom: Custom, elsewhere: Round | None = None) -> Design:
    """It depends on the scenario and its seed, and not on where its episodes run."""
    with warnings_held():  # the first episode of the estimate gives them
        with blaming_plugin(scenario.training.scheme):
            design = tidily(lambda: survey(scenario, custom, partial(see, scenario, custom)))
        if not (design.kinds or design.looks_ahead):
            return design
        return _tune(design, elsewhere or partial(_here, scenario, custom))


def see(scenario: Scenario, custom: Custom, episode: Episode) -> Seen:
    blocks: list[Rows] = [{name: np.empty(0, ROW)[name] for name in ROW.names or ()}]
    tally, _ = play(scenario, -1, custom, episode, lambda rows, *_: blocks.append(rows))
    return Seen(tally, {name: np.hstack([rows[name] for rows in blocks]) for name in blocks[0]})


def _here(
    scenario: Scenario, custom: Custom, design: Design, numbers: Sequence[int]
) -> Iterable[Outcome]:
    return (simulate_episode(scenario, number, custom, design=design) for number in numbers)


def _tune(design: Design, run_round: Round) -> Design:
    numbers = (number for number in count(-2, -1) if number % CYCLE)  # none of a plain episode

    def next_round(design: Design) -> list[Outcome]:
        size = _ROUND_EPISODES + _MORE_A_KIND * max(1, len(design.kinds))
        return list(run_round(design, list(islice(numbers, size))))

    outcomes = next_round(design)
    acted = {dial.partition(".")[0] for outcome in outcomes for dial in outcome.credits}
    kinds = tuple(kind for kind in design.kinds if kind in acted)
    design = replace(design, kinds=kinds, scouted=design.scouted and bool(kinds))
    for outcome in outcomes:  # each kind first finds its settings, lest a lucky one starve the rest
        outcome.credits.pop(RECIPE, None)
    design = _retuned(design, outcomes)
    for rounds in range(2, _MOST_ROUNDS + 1):
        # Runs of bad luck take rounds to find their length, in which none may be starved.
        searching = any(kind in DRAWS for kind in design.kinds)
        shares = {d: own for d, own in design.shares.items() if not (searching and d == RECIPE)}
        outcomes += (latest := next_round(replace(design, shares=shares)))
        design, worths = _retuned(design, outcomes), _worths(outcomes)[-len(latest) :]
        if rounds == 2:
            design = _without_needless_scout(design, latest)
            for outcome in outcomes if len(design.kinds) < len(kinds) else ():
                outcome.credits.pop(RECIPE, None)
        settled = worths.sum() ** 2 >= _SETTLED * len(latest) * (worths**2).sum()
        if not design.kinds or (settled and rounds >= 2 + (searching or len(design.kinds) > 2)):
            break
    return design


def _without_needless_scout(design: Design, outcomes: list[Outcome]) -> Design:
    """A scout doubles the cost of a lead-in, so it must have shown something."""
    if design.kinds != (FADE, FADE_AT_TRAINING):
        return design
    worths = _worths(outcomes)
    *_, at_training = worths @ [outcome.credits[RECIPE] for outcome in outcomes]
    if at_training >= _NEGLIGIBLE * worths.sum() or RECIPE not in design.shares:
        return design
    kept = np.array(design.shares[RECIPE][:-1])
    shares = design.shares | {RECIPE: (kept / kept.sum()).tolist()}
    return replace(design, kinds=(FADE,), scouted=False, shares=shares)


def _retuned(design: Design, outcomes: list[Outcome]) -> Design:
    credits: dict[str, Floats] = {}
    for worth, outcome in zip(_worths(outcomes) ** _TEMPERING, outcomes, strict=True):
        for dial, parts in outcome.credits.items():
            credits[dial] = credits.get(dial, 0) + worth * np.array(parts)
    return replace(design, shares=Mixture(design.kinds, design.shares).tuned(credits))


def _worths(outcomes: list[Outcome]) -> Floats:
    """Each episode's share of the weighted misses, plus some of its share of the failures."""
    tallies = [outcome.tally for outcome in outcomes]
    sums = np.array([(t.total.missed, t.total.service.failures) for t in tallies], float)
    sums *= np.array([tally.weight for tally in tallies])[:, None]
    totals = sums.sum(axis=0)
    return np.asarray(sums / np.where(totals > 0, totals, 1) @ [1, _FAILURES_WORTH])
