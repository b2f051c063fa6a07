"""Keeps the collector of cycles away from the libraries that a simulation loads.

Imports make many objects and free few. Finished replications, though, are large and full of
cycles, so collection must be back before the first one ends.
"""

import gc

_holding = False


def hold() -> None:
    """Only for a command that reports its progress, which calls `release`."""
    global _holding
    _holding = True
    gc.disable()


def release() -> None:
    """Collect again, taking what exists by now as old, which is seldom looked through."""
    global _holding
    if _holding:
        _holding = False
        gc.freeze()
        gc.unfreeze()  # into the oldest generation; frozen, the first replication would stay
        gc.enable()
