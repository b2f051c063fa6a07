"""How many numbers a report holds."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from irsnet.protocol.messages import Choice
from irsnet.radio.arrays.codebook import Beam
from irsnet.training.schemes.beam_grid import has_free_weights
from irsnet.training.schemes.sweep import Sweep


def numbers_in(value: Any) -> int:
    """A complex number is two. The name of a beam is one, as it is an index in a codebook."""
    if isinstance(value, Choice):  # a beam and its SNR
        return 2
    if isinstance(value, Sweep) or value is None:
        return 1
    if isinstance(value, Beam):
        return len(value.codeword.words) if value.codeword and has_free_weights(value) else 1
    if isinstance(value, list | tuple | Mapping):
        return sum(map(numbers_in, value.values() if isinstance(value, Mapping) else value))
    if (
        isinstance(value, Number | np.ndarray | np.bool_)
        and np.asarray(value).dtype.kind in "biufc"
    ):
        return np.size(np.asarray(value)) * (1 + np.iscomplexobj(np.asarray(value)))
    raise TypeError(f"a {type(value).__name__}")
