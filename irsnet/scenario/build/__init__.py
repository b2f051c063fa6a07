"""From a scenario's keys to the parts of a run."""
