"""The beam management of 5G NR, as a baseline: `training.scheme = "nr"`."""
