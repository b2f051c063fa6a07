"""Each claim in the paper's text, beside our value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from irsnet.experiment import paper
from irsnet.experiment.paper import QUOTED_SNR_DB, SNRS_DB, SUBARRAYS, Patterns, Point
from irsnet.radio.arrays.axis import nearest_beam
from irsnet.training.schemes.multi_beam import MultiBeam
from irsnet.training.schemes.random_hash import RandomHash

# How the paper's words are read. Each is printed beside the claim that it decides.
_ABOUT_POINTS = 1.5  # rounding to a whole per cent, and three standard errors of 7,500 users
_NOTABLE_POINTS = 3.0
_NOTABLE_BPS_HZ = 0.3  # about 1 dB
_LOW_SNR_DB = 20


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: list[float]
    unit: str
    agrees: bool


def claims(patterns: Patterns, points: list[Point]) -> list[Claim]:
    return [*_design(patterns), *_results(points)]


def _exact(claim: str, stated: list[float], ours: list[float]) -> Claim:
    shown = ", ".join(f"{value:g}" for value in stated)
    return Claim(claim, shown, ours, "", bool(np.allclose(ours, stated)))


def _design(patterns: Patterns) -> Iterator[Claim]:
    gains = patterns.whole[0], patterns.parts[0]
    step = float(patterns.directions[1] - patterns.directions[0])
    peaks = [round(float(gain.max()), 9) for gain in gains]
    widths = [step * int((gain[gain.argmax() :] < 1e-9).argmax()) for gain in gains]
    distances = [float(np.diff(round_).min()) for round_ in patterns.bins]
    yield _exact("Fig. 2: beam gain of array, sub-array", [32, 8], peaks)
    yield _exact("Fig. 2: beam width of array, sub-array", [2 / 32, 8 / 32], widths)
    yield _exact("Fig. 2: bin B(1,1)", [1, 9, 17, 25], patterns.bins[0][0].tolist())
    yield _exact("Fig. 2: intra-bin distance by round", [8, 8, 4], distances)

    sweep = MultiBeam(paper.EXAMPLE_AXIS, paper.EXAMPLE_SUBARRAYS)
    powers = np.zeros((1, sweep.codebook.symbols))
    powers[0, [4, sum(sweep.codebook.rounds[:2])]] = 1  # B(1,5) and B(3,1)
    beam = nearest_beam(sweep.decide(powers).directions.item(), sweep.axis.elements) + 1
    yield _exact("Example 1: the beam found", [13], [beam])

    hashed = RandomHash(paper.EXAMPLE_AXIS, 2, np.random.default_rng(0)).codebook
    assert hashed.bins is not None
    share = len(np.unique(hashed.bins[hashed.rounds[0] :])) / hashed.elements
    yield _exact("Hashing, M = 2: share of beams rehashed", [0.5], [share])


def _results(points: list[Point]) -> Iterator[Claim]:
    found = {(point.scheme, point.subarrays, point.snr_db): point for point in points}

    def at(scheme: str, subarrays: int, snr_db: float = QUOTED_SNR_DB) -> Point:
        return found[scheme, subarrays, snr_db]

    single, top_db = at("single_beam", 1), SNRS_DB[-1]
    multi = {subarrays: at("multi_beam", subarrays) for subarrays in SUBARRAYS}
    symbols: list[float] = [point.symbols for point in (single, multi[2], multi[4])]
    yield _exact("Symbols: single beam, M = 2, M = 4", [160, 120, 80], symbols)

    yield _gap("M = 2: success lost to single beam", "very close", [(single, multi[2])], False)
    yield _gap("M = 2: rate lost", "very close", [(single, multi[2])], False, rate=True)
    for fading in ("path", "none", "element"):
        (point,) = paper.measure("multi_beam", 4, [QUOTED_SNR_DB], fading)
        percent = 100 * point.success_ratio
        stated, agrees = f"about 92 (within {_ABOUT_POINTS:g})", abs(percent - 92) <= _ABOUT_POINTS
        yield Claim(f"M = 4: success, fading = {fading}", stated, [percent], "%", agrees)
    yield _gap("M = 4: rate lost", "close", [(single, multi[4])], False, rate=True)
    top = [(at("single_beam", 1, top_db), at("multi_beam", 8, top_db))]
    yield _gap(f"M = 8: success lost at {top_db} dB", "substantial", top, True)
    yield _gap(f"M = 8: rate lost at {top_db} dB", "degraded", top, True, rate=True)

    for snr_db in (QUOTED_SNR_DB, _LOW_SNR_DB):
        pairs = [(at("multi_beam", m, snr_db), at("random_hash", m, snr_db)) for m in SUBARRAYS]
        where = f"over hashing at {snr_db:g} dB, M = 2, 4, 8"
        yield _gap(f"Success {where}", "significant", pairs, True)
        yield _gap(f"Rate {where}", "significant", pairs, True, rate=True)
    rise = [(at("random_hash", 2, top_db), at("random_hash", 2))]
    yield _gap(f"Hashing, M = 2: success gained by {top_db} dB", "almost none", rise, False)


def _gap(
    claim: str, words: str, pairs: list[tuple[Point, Point]], large: bool, *, rate: bool = False
) -> Claim:
    """A claim that the first point of each pair is, or is not, notably above the second."""
    if rate:
        gaps = [a.rate_bps_hz - b.rate_bps_hz for a, b in pairs]
    else:
        gaps = [100 * (a.success_ratio - b.success_ratio) for a, b in pairs]
    bound, unit = (_NOTABLE_BPS_HZ, "bit/s/Hz") if rate else (_NOTABLE_POINTS, "points")
    agrees = all(gap > bound if large else abs(gap) < bound for gap in gaps)
    return Claim(claim, f"{words} ({'>' if large else '<'} {bound:g})", gaps, unit, agrees)
