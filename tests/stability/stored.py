"""Results that earlier releases really saved. Never regenerate or edit them.

A release that raises MODEL or FORMAT adds a folder with those of the release before.
"""

import shutil
from pathlib import Path

# By model. Each has a traced `run`, a `comparison` and a `study` of that run.
FOLDERS = {
    1: Path(__file__).with_name("format-1"),  # by ba057c0
    3: Path(__file__).with_name("format-1-model-3"),  # by d86da82
    4: Path(__file__).with_name("format-1-model-4"),  # by d41cf73
}
# Model 1 also has `mirror`, with one-bit elements, and `unheard`, in which nothing is delivered.
# Model 3 has `routes`, with two surfaces and a direct path that all fade.
TRACED_RUNS = [(1, "run"), (3, "run"), (3, "routes"), (4, "run")]


def copy(place, model, name, trace=True):
    """A copy that a test may write to."""
    ignore = None if trace else shutil.ignore_patterns("trace.*")
    return Path(shutil.copytree(FOLDERS[model] / name, place / Path(name).name, ignore=ignore))
