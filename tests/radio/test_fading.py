from functools import cache

import numpy as np
import pytest
from radio.bench import Gains, links
from scipy.special import j0
from scipy.stats import kstest, ncx2

from irsnet.common.streams import Streams
from irsnet.radio.channel.fading import Fading, complex_normal, rician, sampling

RAYLEIGH_DB = -200
STEP = 0.383  # in wavelengths: the first zero of J0, and no multiple of the table's step


def fading(k_db, shape=(), seed=1):
    return Gains(k_db, Streams(seed), ["test"], shape, coarse=bool(shape))


def power_law(k_db):
    """The distribution of a Rician power with mean 1."""
    k = 10 ** (k_db / 10)
    return ncx2(2, 2 * k, scale=1 / (2 * (k + 1)))


@cache
def powers(k_db, shape):
    count = 1_000_000 // int(np.prod(shape))
    return np.abs(fading(k_db, shape).along(STEP * np.arange(count))) ** 2


@pytest.mark.parametrize(
    ("k_db", "shape", "shares"),
    [(10, (), [0.5, 1e-2, 1e-3, 1e-4]), (RAYLEIGH_DB, (), [0.5, 1e-4]), (5, (2, 8), [0.5, 1e-4])],
)
def test_deep_fades_are_as_common_as_rice_says(k_db, shape, shares):
    found = powers(k_db, shape)
    # Correlation between samples raises the variance of the mean about threefold, and of a count
    # by less. Four standard errors of that are 0.7%.
    assert found.mean() == pytest.approx(1, abs=0.007)
    for share in shares:
        count, expected = (found < power_law(k_db).ppf(share)).sum(), share * found.size
        assert count == pytest.approx(expected, abs=4 * np.sqrt(2 * expected))


@pytest.mark.parametrize("wavelengths", [0, 17.3, 32, 64, 127.99])
def test_the_distribution_is_the_same_at_every_distance(wavelengths):
    """Pieces overlap, and a wrong window would show where they meet."""
    found = [
        abs(fading(RAYLEIGH_DB, seed=seed).along([wavelengths])[0]) ** 2 for seed in range(400)
    ]
    assert kstest(found, "expon").pvalue > 1e-3


@pytest.mark.parametrize("k_db", [5, 10])
def test_independent_draws_are_rician(k_db):
    found = np.abs(rician(np.random.default_rng(1), k_db, (100_000,))) ** 2
    assert kstest(found, power_law(k_db).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("shape", "count"), [((), 400_000), ((1, 8), 50_000)])
def test_the_autocorrelation_is_clarkes(shape, count):
    gains = fading(RAYLEIGH_DB, shape).along(0.1 * np.arange(count))
    lags = np.arange(31)
    found = np.array([np.mean(gains[lag:] * gains[: count - lag].conj()) for lag in lags])
    # Over 40,000 wavelengths the standard error is about 0.006.
    assert found == pytest.approx(j0(2 * np.pi * 0.1 * lags), abs=0.025)


@pytest.mark.parametrize(("gains", "coarse"), [(1, False), (3, False), (5, True)])
def test_a_segment_is_two_windowed_pieces_of_numpys_inverse_fft(gains, coarse):
    (span, per_wavelength), scattered = sampling(coarse), (1 / 11) ** 0.5
    samples, bins = span * per_wavelength, np.arange(-span, span + 1)
    powers = np.diff(np.arcsin(np.clip(np.arange(-span - 0.5, span + 1) / span, -1, 1))) / np.pi

    def piece(index):
        spectrum = np.zeros((gains, samples), complex)
        lines = complex_normal(np.random.default_rng(index), (gains, len(bins)))
        spectrum[:, bins] = lines * scattered * powers**0.5 / np.sinc(bins / samples) ** 2
        window = np.sin(np.pi * np.arange(samples) / samples)
        return np.append(np.fft.ifft(spectrum).T * samples * window[:, None], [[0] * gains], 0)

    found = Fading(10, np.random.default_rng, gains, coarse)
    for index in (4, 5, 2):
        expected = piece(index)[samples // 2 :] + piece(index + 1)[: samples // 2 + 1]
        # A few roundings to single precision, of numbers near 1.
        assert found.segment(index) == pytest.approx(expected + (10 / 11) ** 0.5, abs=4e-7)


def test_elements_fade_independently():
    gains = fading(RAYLEIGH_DB, (2, 3)).along(STEP * np.arange(30_000)).reshape(-1, 6)
    assert gains.T @ gains.conj() / len(gains) == pytest.approx(np.eye(6), abs=0.04)  # 4 errors


@pytest.mark.parametrize("shape", [(), (1, 2)])
def test_there_are_no_jumps(shape):
    step = 0.002
    gains = fading(RAYLEIGH_DB, shape).along(np.arange(0, 400, step))
    # The slope is circular Gaussian with an RMS of π√2 a wavelength, and passes 4.5 times that
    # with probability 2e-9. A seam would show as a slope of hundreds.
    assert np.abs(np.diff(gains, axis=0)).max() / step < 4.5 * np.pi * np.sqrt(2)


@pytest.mark.parametrize("shape", [(), (2, 2)])
def test_a_value_does_not_depend_on_what_else_was_asked(shape):
    rng = np.random.default_rng(2)
    wavelengths = np.sort([*rng.uniform(0, 700, 100), 0, 16, 64, 128, np.nextafter(64, 0), 1e7])
    expected, shuffled = fading(10, shape).along(wavelengths.copy()), fading(10, shape)
    for index in rng.permutation(len(wavelengths)):
        assert np.array_equal(shuffled.along(wavelengths[[index]])[0], expected[index])


def snrs(changes, times_s):
    (link,) = links(changes)
    return np.array([link.best_snr(t_s) for t_s in times_s])


@pytest.mark.parametrize("kind", ["path", "element"])
def test_a_still_user_has_a_still_channel_unless_the_room_moves(kind):
    times_s = np.linspace(0, 1, 20).tolist()
    assert len(set(snrs({"channel.fading": kind}, times_s))) == 1
    assert len(set(snrs({"channel.fading": kind, "channel.doppler_hz": 10}, times_s))) == 20


@pytest.mark.parametrize(
    "motion",
    [
        {"channel.doppler_hz": 100},
        {"users.u.mobility": {"model": "arc", "speed_mps": 100 * 0.009_993}},
    ],
    ids=["room", "user"],
)
def test_a_link_fades_at_the_doppler_frequency(motion):
    rayleigh = {"channel.fading": "path", "channel.rician_irs_user_db": RAYLEIGH_DB}
    found = snrs(rayleigh | motion | {"duration_s": 20}, np.arange(0, 20, 4e-4).tolist())
    above = found > found.mean()
    # Rice's rate of crossing the mean power upward is sqrt(2π)·f/e. That is 1,844 crossings, with
    # a standard error of 2%.
    crossings = (above[1:] & ~above[:-1]).sum()
    assert crossings / 20 == pytest.approx(np.sqrt(2 * np.pi) * 100 / np.e, rel=0.08)
