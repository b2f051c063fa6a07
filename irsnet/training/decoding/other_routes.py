"""Tells a route's own signal in a sweep from the *stray* signal of other routes.

The other surfaces are turned between bursts, for data or for sweeps of their own. So their signal
can take any level from one burst to the next, but within a burst it only drifts. Only a change
within a burst shows that the codewords reach the user. Powers are (users, symbols) over the noise.
"""

import math

import numpy as np

from irsnet.common.arrays import Floats
from irsnet.training.decoding.estimates import SURE_NATS, Flags

_DRIFT = 0.3  # the share of its amplitude by which fading may move a stray signal in a burst
_WIDER_THAN_A_BEAM = 4  # symbols


def follows_codewords(powers: Floats, burst_symbols: int) -> Flags:
    """Whether each user heard more than a stray signal. Bursts of one symbol cannot tell."""
    if burst_symbols == 1:
        return np.ones(len(powers), bool)
    return np.asarray(_changes(_in_bursts(powers, burst_symbols), powers.shape[1]).any(axis=1))


def levelled(powers: Floats, burst_symbols: int) -> Floats:
    """The powers of a sweep of narrow beams, with the bursts that were only lifted as a whole
    brought down to the others. One of those could outshine a weak route's true peak."""
    symbols = powers.shape[1]
    if not _WIDER_THAN_A_BEAM <= burst_symbols < symbols:
        return powers
    bursts = _in_bursts(powers, burst_symbols)
    levels = np.median(bursts, axis=2)
    usual = np.maximum(np.quantile(levels, 0.25, axis=1, keepdims=True), 1)
    lifted = ~_changes(bursts, symbols) & (levels > usual)
    lifted[:, -1] &= not 0 < symbols % burst_symbols < _WIDER_THAN_A_BEAM
    scales = np.where(lifted, usual / np.maximum(levels, 1), 1)
    return np.asarray(powers * scales.repeat(burst_symbols, axis=1)[:, :symbols])


def _in_bursts(powers: Floats, burst_symbols: int) -> Floats:
    """As (users, bursts, symbols). A short last burst is filled up with its own symbols."""
    symbols = powers.shape[1]
    firsts = np.arange(0, symbols, burst_symbols)[:, None]
    return powers[:, firsts + np.arange(burst_symbols) % (symbols - firsts)]


def _changes(bursts: Floats, symbols: int) -> Flags:
    """Whether each burst's powers differ by more than noise and drift would make them."""
    sure_nats = SURE_NATS + math.log(symbols)
    ordered = np.sort(bursts, axis=2)
    least, floor, most = (ordered[..., n] for n in (0, bursts.shape[2] // 4, -1))
    peaks = most > sure_nats * np.maximum(floor, 1)
    # Noise gives the difference of two amplitudes a variance of 1.
    rise = np.sqrt(most) - np.sqrt(least)
    return np.asarray(peaks | (rise > math.sqrt(2 * sure_nats) + _DRIFT * np.sqrt(most)))
