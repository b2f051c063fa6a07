"""The files of the quasi-deterministic (Q-D) channel model, which ns-3 reads."""
