"""The chance that fades take every try of a packet on one route, against the route's mean SNR."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from irsnet.common.arrays import Floats
from irsnet.common.units import from_db, to_db
from irsnet.protocol.medium.decoding import Decoding
from irsnet.protocol.settings import MacSettings
from irsnet.radio.arrays.route import Route
from irsnet.radio.channel.site import Site
from irsnet.radio.theory import rice

MOST_TRIES = 8

# Mean SNRs in dB, above that at which half of all tries fail. Chances are drawn on the coarse
# grid, and interpolated to the fine one.
_COARSE_DB = np.r_[-40:-12:4, -12:-4:1, -4:4:0.5, 4:10:1, 10:20:2, 20:40:4, 40:101:12]
_FINE_STEP_DB = 0.1
_FINE_DB = np.arange(-400, 1001) * _FINE_STEP_DB
_FIRST_HOP_DB = np.arange(-1000, 151) * _FINE_STEP_DB
_DRAWS = 512
_PRIMES = [n for n in range(2, 90) if all(n % d for d in range(2, n))]  # three for each try
_TINY = 1e-300


@dataclass(frozen=True)
class Block:
    """What a group sends, and by which rules."""

    mac: MacSettings
    bits: int
    first_must_be_noticed: bool  # or it is never repeated, as in a configured grant


@dataclass(frozen=True)
class Gains:
    """The Rician factors of a route's beam on its two hops, and its mean power gain."""

    first_k_db: float
    second_k_db: float
    mean: float = 1.0

    @classmethod
    def of(cls, site: Site, route: Route, less_db: float = 0) -> "Gains":
        first_k_db = site.rician_ap_irs_db - less_db if route.has_surface else math.inf
        second_k_db = site.rician_irs_user_db - less_db
        if site.fading != "element":
            return cls(first_k_db, second_k_db)
        elements = route.columns * route.rows
        first_k_db, first_mean = rice.averaged(first_k_db, elements)
        second_k_db, second_mean = rice.averaged(second_k_db, elements * first_mean)
        return cls(first_k_db, second_k_db, first_mean * second_mean)


def lost(
    block: Block, gains: Gains, shares: Floats, step_wavelengths: float, snrs: Floats
) -> Floats:
    """The chance at each mean SNR. `shares[n]` of the packets have time for n + 1 tries, and the
    second hop's fading moves on by `step_wavelengths` from one try to the next."""
    tries = len(shares)
    chances = shares @ _second_hop(block, gains.second_k_db, step_wavelengths * (tries > 1), tries)
    if gains.first_k_db < rice.STEADY_DB:
        # The first hop stands still, so it shifts the mean SNR of all tries alike.
        edges = 10 ** ((_FIRST_HOP_DB + _FINE_STEP_DB / 2) / 10)
        weights = np.diff(rice.below(edges, gains.first_k_db), prepend=0)
        margins = np.count_nonzero(_FIRST_HOP_DB < 0), np.count_nonzero(_FIRST_HOP_DB > 0)
        chances = np.correlate(np.pad(chances, margins, "edge"), weights)
    margins_db = 10 * np.log10(np.maximum(snrs * gains.mean, _TINY)) - to_db(_half_snr(block))
    logs = np.interp(margins_db, _FINE_DB, np.log(np.maximum(chances, _TINY)))
    return np.where(logs > math.log(2 * _TINY), np.exp(logs).clip(max=1), 0)


def _half_snr(block: Block) -> float:
    return Decoding(block.mac).needed_snr(0.5, block.mac.symbols, block.bits)


@lru_cache(maxsize=256)
def _second_hop(block: Block, k_db: float, step_wavelengths: float, tries: int) -> Floats:
    """The chance that the first 1, 2, … tries all fail, as (tries, fine grid)."""
    if k_db >= rice.STEADY_DB:
        return _steady(block, tries)
    logs = np.log(np.maximum(_fading(block, k_db, step_wavelengths, tries), _TINY))
    return np.exp([np.interp(_FINE_DB, _COARSE_DB, row) for row in logs])


def _steady(block: Block, tries: int) -> Floats:
    decoding, symbols = Decoding(block.mac), block.mac.symbols
    snrs = _half_snr(block) * 10 ** (_FINE_DB / 10)
    error = np.vectorize(lambda snr: decoding.error(snr, symbols, block.bits))
    noticed, once = snrs >= decoding.noticeable_snr(symbols), error(snrs)
    if block.mac.chase_combining:
        chances = [error(snrs * (1 + n * noticed)) for n in range(tries)]
    else:
        chances = [once ** (n + 1) for n in range(tries)]
    return np.where(block.first_must_be_noticed & ~noticed, once, chances)


def _fading(block: Block, k_db: float, step_wavelengths: float, tries: int) -> Floats:
    """As `_second_hop`, on the coarse grid."""
    noticeable = Decoding(block.mac).noticeable_snr(block.mac.symbols)
    means = _half_snr(block) * np.array([from_db(db) for db in _COARSE_DB])[:, None]
    # Points that fill the unit cube more evenly than random ones, and are the same in every run.
    uniforms: Floats = np.outer(np.sqrt(_PRIMES), np.arange(1.0, _DRAWS + 1)) % 1.0
    fade = rice.FadedSteps(k_db, step_wavelengths, tries)
    chances, combined, unrepeated = [], np.zeros(1), np.zeros(1)
    for n in range(tries):
        if n == 0 or not block.mac.chase_combining:  # combined copies share one draw
            needed, weights = _needed_snrs(block, uniforms[3 * n])
            fade.weights = fade.weights * weights
        if n == 0 and block.first_must_be_noticed:
            unnoticed = rice.below(np.minimum(needed, noticeable) / means, k_db)
            unrepeated = unnoticed @ weights / _DRAWS
        levels = np.maximum(needed - combined, 0) / means
        snrs = means * fade.step(levels, uniforms[3 * n + 1 : 3 * n + 3])
        if n == 0 and block.first_must_be_noticed:
            fade.weights = fade.weights * (snrs >= noticeable)
        if block.mac.chase_combining:
            combined = combined + snrs * (snrs >= noticeable)
        chances.append(unrepeated + fade.weights.mean(axis=1))
    # The lowest mean SNR always fails, which takes the noise out of the weights' sum.
    return np.array([(row / row[0]).clip(max=1) for row in chances])


def _needed_snrs(block: Block, uniforms: Floats) -> tuple[Floats, Floats]:
    """For each random draw that a try can be judged by, the SNR below which it fails; and weights.

    Unlucky draws matter most, so they are made likelier, and weighted by how unlikely they are.
    """
    decoding, nodes = Decoding(block.mac), np.linspace(-8, 6, 29)
    snrs = [decoding.needed_snr(ndtr(z), block.mac.symbols, block.bits) for z in nodes]
    normals = ndtri(uniforms)
    scores = 1.4 * normals - 0.3
    return np.interp(scores, nodes, snrs), 1.4 * np.exp((normals**2 - scores**2) / 2)
