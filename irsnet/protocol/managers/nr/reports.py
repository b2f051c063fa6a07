"""What a user reports of the beams that it has measured: NR's L1-RSRP (TS 38.214, 5.2.1.4.3)."""

from typing import NamedTuple

import numpy as np

from irsnet.common.arrays import Ints
from irsnet.common.units import FLOOR_DB, from_db
from irsnet.protocol.messages import Heard

_MOST_BEAMS = 4
_STEP_DB, _MOST_STEPS = 2, 15  # of the four bits that put a weaker beam below the best


class Rsrp(NamedTuple):
    symbols: Ints  # the strongest first
    powers_db: Ints  # above the noise
    first_failing: bool  # whether the first symbol was too weak for the control channel


def quantised(least_power: float, heard: Heard) -> Rsrp:
    """The best power to a whole decibel, and up to three more in steps below that."""
    symbols = np.argsort(-heard.powers, kind="stable")[:_MOST_BEAMS]
    exact_db = 10 * np.log10(np.maximum(heard.powers[symbols], from_db(FLOOR_DB)))
    steps = np.minimum((exact_db[0] - exact_db) // _STEP_DB, _MOST_STEPS)
    powers_db = (np.floor(exact_db[0]) - _STEP_DB * steps).astype(np.int64)
    return Rsrp(symbols, powers_db, bool(heard.powers[0] < least_power))
