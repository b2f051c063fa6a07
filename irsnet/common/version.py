"""Versions of the program, its files and its model."""

VERSION = "0.2.0"

# Of scenarios, summaries, packet tables, traces and studies. Raising it needs a migration.
FORMAT = 1

# Raise this when the same scenario and seed give other results, so that studies run again.
# If the channel or the paths change, say how in report/saved/earlier_models.py.
MODEL = 5
