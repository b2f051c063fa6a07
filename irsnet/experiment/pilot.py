"""The pilot run, which designs the episodes of a search for rare misses.

After a survey, it tries out mixtures in rounds. Each round moves the shares towards the settings
that account for the weighted misses so far. Its episodes have negative numbers, so the estimate
shares none of their luck.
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
from irsnet.rare.design import Design, Shares
from irsnet.rare.episode import Episode
from irsnet.rare.kinds.runs import DRAWS
from irsnet.rare.mixture import FADE, FADE_AT_TRAINING, RECIPE
from irsnet.rare.survey import Seen, survey
from irsnet.rare.tuning import Trial, tuned
from irsnet.results.service import Rows
from irsnet.results.weighted import CYCLE, effective_number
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
_ONLY_AT_TRAINING = 0.9  # of an episode's credit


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
    outcomes: list[Outcome] = []
    drawn_under: list[Design] = []

    def next_round(design: Design) -> list[Outcome]:
        size = _ROUND_EPISODES + _MORE_A_KIND * max(1, len(design.kinds))
        outcomes.extend(run_round(design, list(islice(numbers, size))))
        drawn_under.extend([design] * size)
        return outcomes[-size:]

    def retuned(design: Design, *, exploring: bool) -> Design:
        each = zip(_worths(outcomes), outcomes, drawn_under, strict=True)
        trials = [Trial(worth, outcome.credits, under) for worth, outcome, under in each if worth]
        return replace(design, shares=tuned(design, trials, exploring=exploring))

    def with_kinds(design: Design, kinds: tuple[str, ...]) -> Design:
        """The recipes start anew, as they are no longer the same."""
        for outcome in outcomes:
            outcome.credits.pop(RECIPE, None)
        scouted = design.scouted and kinds not in ((), (FADE,))
        return replace(design, kinds=kinds, scouted=scouted, shares=_without_recipes(design))

    acted = {dial.partition(".")[0] for outcome in next_round(design) for dial in outcome.credits}
    # So each kind first finds its settings, lest a lucky one starve the rest.
    design = with_kinds(design, tuple(kind for kind in design.kinds if kind in acted))
    for rounds in range(2, _MOST_ROUNDS + 1):
        design = retuned(design, exploring=True)
        # Runs of bad luck take rounds to find their length, in which none may be starved.
        if searching := any(kind in DRAWS for kind in design.kinds):
            design = replace(design, shares=_without_recipes(design))
        latest = next_round(design)
        if rounds == 2 and design.kinds == (FADE, FADE_AT_TRAINING) and not _needs_scout(latest):
            design = with_kinds(design, (FADE,))
        carrying = effective_number(_worths(outcomes)[-len(latest) :])
        settled = carrying >= _SETTLED * len(latest) or not _worths(outcomes).any()
        if not design.kinds or (settled and rounds >= 2 + (searching or len(design.kinds) > 2)):
            break
    return retuned(design, exploring=False)


def _without_recipes(design: Design) -> Shares:
    return {dial: shares for dial, shares in design.shares.items() if dial != RECIPE}


def _needs_scout(outcomes: list[Outcome]) -> bool:
    """It doubles the cost of a lead-in, so it must have shown misses that fades at packets do not.

    For a user who stands still, the two kinds are one and the same fade.
    """
    worths = _worths(outcomes)
    only_so = [outcome.credits[RECIPE][-1] > _ONLY_AT_TRAINING for outcome in outcomes]
    return bool(worths[only_so].sum() >= _NEGLIGIBLE * worths.sum())


def _worths(outcomes: list[Outcome]) -> Floats:
    """Each episode's share of the weighted misses, plus some of its share of the failures."""
    tallies = [outcome.tally for outcome in outcomes]
    sums = np.array([(t.total.missed, t.total.service.failures) for t in tallies], float)
    sums *= np.array([tally.weight for tally in tallies])[:, None]
    totals = sums.sum(axis=0)
    return np.asarray(sums / np.where(totals > 0, totals, 1) @ [1, _FAILURES_WORTH])
