"""The draws that decide whether a message is lost, and whether a block is decoded."""

import random
from collections.abc import Callable

# The chance that n copies of a block fail when they are combined. A message's is its link's loss.
Chance = Callable[[int], float]
# Takes the user, the time, its stream and the chance. A draw below that chance is a failure.
Draw = Callable[[int, int, random.Random, Chance], float]

BLOCKS = "blocks"  # the name of the draws for blocks; those for messages have their link's


def fair(user: int, now_ns: int, rng: random.Random, chance: Chance) -> float:
    """Uniform from 0 to 1. Only a search for rare misses draws otherwise, and it needs the rest."""
    return rng.random()
