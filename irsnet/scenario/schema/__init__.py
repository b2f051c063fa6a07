"""The keys of a scenario file, with their ranges, defaults and descriptions."""
