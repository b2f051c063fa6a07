"""The other schemes and the pattern decoder, without noise."""

import numpy as np
import pytest

from irsnet.radio.arrays.axis import Axis, focused, nearest_beam, same_beam, wide
from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.arrays.hardware import Hardware
from irsnet.radio.arrays.steering import wrap
from irsnet.training.decoding.pattern import PatternDecoder
from irsnet.training.schemes import hierarchical
from irsnet.training.schemes.compressive import Compressive
from irsnet.training.schemes.multi_beam import MultiBeam
from irsnet.training.schemes.random_hash import RandomHash

PAPER = Axis(160, 0.25, 0.01)
AXES = [PAPER, Axis(160, 0.25, 0.01, 0.43), Axis(50, 0.4, 0.01, -0.7), Axis(37, 0.5, 0.01)]


def heard(sweep, responses):
    return np.abs(responses.conj() @ sweep.axis.hardware.reflect(sweep.codebook.weights).T) ** 2


def anywhere(axis, count):
    return np.random.default_rng(1).uniform(*axis.visible, count)


def search(sweep, direction):
    """The direction that one user ends on, and the powers of all its levels."""
    powers = np.empty(0)
    while True:
        powers = np.append(powers, heard(sweep, sweep.axis.codewords(direction)))
        if (deeper := sweep.narrow(powers)) is None:
            return sweep, powers
        sweep = deeper


def test_success_means_the_nearest_beam_and_a_border_counts_both_ways():
    centres = -1 + (2 * np.arange(10) + 1) / 10
    for direction in np.random.default_rng(1).uniform(-2, 2, 200):
        assert nearest_beam(direction, 10) == np.abs(wrap(direction - centres)).argmin()
    assert [same_beam(centre, 0.0, 10) for centre in centres[3:7]] == [False, True, True, False]
    assert not same_beam(centres[4], 1e-9, 10)


@pytest.mark.parametrize("subarrays", [2, 4, 8])
def test_hashing_spends_the_same_symbols_and_votes_for_the_best_fit(subarrays):
    rng, paper = np.random.default_rng(subarrays), MultiBeam(PAPER, subarrays).codebook
    sweep, size = RandomHash(PAPER, subarrays, rng), 160 // subarrays
    bins = sweep.codebook.bins.tolist()
    assert len(bins) == paper.symbols
    assert bins[:size] == paper.bins[:size].tolist()
    for round_ in np.split(bins, np.cumsum(sweep.codebook.rounds)[:-1]):
        assert len(np.unique(round_)) == round_.size
    powers = rng.random((200, len(bins)))
    for own, direction in zip(powers, sweep.decide(powers).directions, strict=True):
        amplitudes = np.sqrt(own[size:] / own[:size].max())
        misfits = {
            beam: ((amplitudes - [beam in bin_ for bin_ in bins[size:]]) ** 2).sum()
            for beam in bins[own[:size].argmax()]
        }
        assert misfits[nearest_beam(direction, 160)] == pytest.approx(min(misfits.values()))


def test_no_vote_could_do_better_on_ideal_powers():
    """Beams that stand in exactly the same bins cannot be told apart. The vote finds all others."""
    for seed in range(5):
        sweep = RandomHash(PAPER, 2, np.random.default_rng(seed))
        powers = (sweep.codebook.bins == np.arange(160)[:, None, None]).any(axis=2).astype(float)
        found = [nearest_beam(direction, 160) for direction in sweep.decide(powers).directions]
        assert (found == np.arange(160)).sum() == len(np.unique(powers, axis=0))


@pytest.mark.parametrize("axis", [*AXES, *(Axis(n, 0.5, 0.01, 0.3) for n in (2, 3, 4, 5, 8, 64))])
def test_the_hierarchical_search_finds_every_direction(axis):
    root, directions = hierarchical.Hierarchical(axis, None), anywhere(axis, 300)
    ends = [search(root, direction) for direction in directions]
    found = np.array([last.decide(powers[None]).directions.item() for last, powers in ends])
    assert np.abs(wrap(found - directions)).max() <= 1 / axis.elements
    assert np.abs(found).max() < 1
    assert max(len(powers) for _, powers in ends) == hierarchical.symbol_count(axis)
    last, powers = ends[0]
    assert last.candidates(powers)[-1] == [nearest_beam(found[0], axis.elements)]


def test_it_searches_only_what_the_surface_can_see():
    spacings = [0.01, 0.25, 0.5, 2]  # 4, 80, 160 and 160 beams
    assert [hierarchical.symbol_count(Axis(160, s, 0.01)) for s in spacings] == [4, 14, 16, 16]
    assert hierarchical.symbol_count(Axis(3, 0.01, 0.01)) == 2


def test_a_wide_beam_spreads_its_power_evenly_over_its_sector():
    directions = np.linspace(-1, 1, 2000, endpoint=False)
    gains = np.abs(PAPER.codewords(directions).conj() @ wide(PAPER, -0.1, 0.4)) ** 2
    assert gains[np.abs(directions - 0.15) < 0.25].sum() > 0.9 * gains.sum()
    # By Parseval, a quarter of all directions gives four times the 160 of an even spread.
    inside_db = 10 * np.log10(gains[np.abs(directions - 0.15) < 0.2] / 640)
    assert np.abs(inside_db).max() < 2


@pytest.mark.parametrize("axis", [*AXES, Axis(160, 0.25, 0.01, 0.1, hardware=Hardware(2, 0.4))])
def test_the_pattern_decoder_steers_off_the_grid(axis):
    directions = anywhere(axis, 300)
    sweep = Compressive(axis, 24, np.random.default_rng(1), 1)
    found = sweep.decide(1e9 * heard(sweep, axis.codewords(directions))).directions
    # Candidates are 1/16 of a beam apart.
    assert np.abs(wrap(found - directions)).max() * axis.elements / 2 < 1 / 16


@pytest.mark.parametrize("range_m", [1.05, 2, 5, 1000])
def test_it_finds_the_range_and_focuses(range_m):
    axis = Axis(96, 0.25, 0.01, 0.2, near_field=True)
    angles_rad = np.linspace(0.4, 2.7, 40)[:, None]
    x_m = (np.arange(96) - 47.5) * 0.0025
    lengths_m = np.hypot(range_m * np.cos(angles_rad) - x_m, range_m * np.sin(angles_rad))
    responses = np.exp(2j * np.pi * lengths_m / 0.01 - 1j * np.pi * 0.2 * np.arange(96))
    sweep = MultiBeam(axis, 8)
    found = PatternDecoder(axis, sweep.codebook.weights, 1)(heard(sweep, responses))
    gains = np.abs(np.vecdot(responses, focused(axis, found.directions, found.focus_per_m))) / 96
    assert 20 * np.log10(gains.min()) > -0.1  # the grids of direction and range cost 0.04 dB


def test_the_reported_snr_is_that_of_the_chosen_beam():
    sweep, directions = MultiBeam(PAPER, 4), anywhere(PAPER, 100)
    sweep.decoder = PatternDecoder(PAPER, sweep.codebook.weights, 1)
    powers = 1 + 1000 * heard(sweep, PAPER.codewords(directions)) / 160**2
    for found in sweep.find(powers, Beam()):  # the fit is on a grid
        assert (found.snr, found.aligned_snr) == pytest.approx((1000, 1000), rel=0.05)
