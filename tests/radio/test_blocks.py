import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from irsnet.radio.theory.blocks import block_error, required_snr


@pytest.mark.parametrize(
    ("real_uses", "bits_per_use"), [(100, 1.4494), (200, 1.5272), (500, 1.5983), (1000, 1.6357)]
)
def test_the_published_curve_at_10_db(real_uses, bits_per_use):
    """Polyanskiy, Poor and Verdú's real channel at ε = 1e-3, read from their curve to ±0.001."""
    bits = brentq(lambda bits: block_error(10, real_uses / 2, bits) - 1e-3, 1, 2 * real_uses)
    assert bits / real_uses == pytest.approx(bits_per_use, abs=0.001)


@pytest.mark.parametrize("error", [0.1, 1e-5, 1e-12])
@pytest.mark.parametrize(("uses", "bits"), [(893, 256), (50, 256), (12_500, 12_000)])
def test_the_required_snr_solves_the_normal_approximation(error, uses, bits):
    snr = required_snr(error, uses, bits)
    dispersion = snr * (snr + 2) / (1 + snr) ** 2 * math.log2(math.e) ** 2
    carried = uses * math.log2(1 + snr) - math.sqrt(uses * dispersion) * norm.isf(error)
    assert carried + math.log2(2 * uses) / 2 == pytest.approx(bits, rel=1e-9)


@pytest.mark.parametrize(("uses", "bits"), [(1, 8), (893, 256), (1e6, 8)])
def test_errors_fall_from_certain_to_none_as_the_snr_rises(uses, bits):
    errors = [block_error(snr, uses, bits) for snr in [0, *np.logspace(-20, 20, 400)]]
    assert errors[0] == errors[1] == 1
    assert errors[-1] < 1e-100
    assert (np.diff(errors) <= 0).all()


def test_a_block_that_no_snr_can_carry():
    assert required_snr(0.1, 1, 1000) == math.inf
