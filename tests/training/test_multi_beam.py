"""The paper's section IV, against a literal reading of it with sets and numbers from 1."""

from itertools import combinations
from math import log2

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irsnet.radio.arrays.axis import Axis
from irsnet.training.schemes.multi_beam import MultiBeam, bins, symbol_count, valid_subarrays
from irsnet.training.schemes.single_beam import SingleBeam

# M is a power of two, and L is even.
SIZES = st.builds(lambda r, half: (2**r * 2 * half, 2**r), st.integers(0, 5), st.integers(1, 10))


def sweep_for(elements, subarrays):
    return MultiBeam(Axis(elements, 0.5, 0.01), subarrays)


def alpha(j, elements):
    return -1 + (2 * np.asarray(j) - 1) / elements


def paper_bins(elements, subarrays):
    """B(r, b), in the order of sending."""
    size = elements // subarrays
    found = {(1, b): [b + m * size for m in range(subarrays)] for b in range(1, size + 1)}
    for r in range(2, int(log2(subarrays)) + 2):
        u = subarrays // 2 ** (r - 1)
        for b in range(1, size // 2 + 1):
            found[r, b] = []
            for start in range(0, subarrays, 2 * u):
                found[r, b] += found[1, b][start : start + u]
                found[r, b] += found[1, b + size // 2][start + u : start + 2 * u]
    return found


def paper_candidates(all_bins, powers):
    """Î(r) for each round."""
    power = dict(zip(all_bins, powers, strict=True))
    best = max((key for key in all_bins if key[0] == 1), key=power.get)
    found = [set(all_bins[best])]
    for r in range(2, max(all_bins)[0] + 1):
        (key,) = (key for key in all_bins if key[0] == r and found[0] & set(all_bins[key]))
        beams = set(all_bins[key])
        found.append(found[-1] & beams if power[key] >= power[best] / 2 else found[-1] - beams)
    return found


@pytest.mark.parametrize(("subarrays", "symbols"), [(1, 160), (2, 120), (4, 80), (8, 50), (16, 30)])
def test_symbol_counts(subarrays, symbols):
    assert sweep_for(160, subarrays).codebook.symbols == symbol_count(160, subarrays) == symbols


def test_valid_sizes():
    assert valid_subarrays(160) == [1, 2, 4, 8, 16]
    assert valid_subarrays(32) == [1, 2, 4, 8, 16]
    assert valid_subarrays(6) == valid_subarrays(7) == [1]


def test_the_bins_of_figure_2():
    first, second, third = ((round_ + 1).tolist() for round_ in bins(32, 4))
    assert first == [[b, b + 8, b + 16, b + 24] for b in range(1, 9)]
    assert second == [[1, 9, 21, 29], [2, 10, 22, 30], [3, 11, 23, 31], [4, 12, 24, 32]]
    assert third == [[1, 13, 17, 29], [2, 14, 18, 30], [3, 15, 19, 31], [4, 16, 20, 32]]


@pytest.mark.parametrize("third", [0.9, 0.5])  # a power on the threshold counts as above it
def test_example_1(third):
    sweep, powers = sweep_for(32, 4), np.full(16, 0.1)
    powers[[4, 8, 12]] = 1, 0.49, third
    assert [[j + 1 for j in js] for js in sweep.candidates(powers)] == [
        [5, 13, 21, 29],
        [5, 13],
        [13],
    ]
    assert sweep.decide(powers[None]).directions == pytest.approx([alpha(13, 32)])


@given(SIZES)
def test_bins_and_codewords_are_the_papers(size):
    elements, subarrays = size
    book, expected = sweep_for(*size).codebook, list(paper_bins(*size).values())
    assert (book.bins + 1).tolist() == expected
    assert book.symbols == elements / subarrays * (1 + log2(subarrays) / 2)
    whole = np.exp(-1j * np.pi * np.outer(alpha(expected[-1], elements), np.arange(elements)))
    slices = [np.split(codeword, subarrays)[m] for m, codeword in enumerate(whole)]
    assert book.weights[-1] == pytest.approx(np.concatenate(slices))


@given(SIZES.filter(lambda size: size[1] > 2))
def test_intra_bin_distances(size):
    length = size[0] // size[1]
    for r, round_ in enumerate(bins(*size), 1):
        distances = {min(abs(p - q) for p, q in combinations(b, 2)) for b in round_.tolist()}
        assert distances == {length if r <= 2 else length // 2}


@given(SIZES)
def test_ideal_powers_identify_every_direction(size):
    beams = range(1, size[0] + 1)
    all_bins = paper_bins(*size).values()
    powers = np.array([[j in bin_ for bin_ in all_bins] for j in beams], dtype=float)
    assert sweep_for(*size).decide(powers).directions == pytest.approx(alpha(beams, size[0]))


@given(SIZES, st.integers(0, 1000))
def test_any_powers_are_decided_by_the_papers_rule(size, seed):
    sweep, all_bins = sweep_for(*size), paper_bins(*size)
    powers = np.random.default_rng(seed).random((8, len(all_bins)))
    for own, direction in zip(powers, sweep.decide(powers).directions, strict=True):
        expected = paper_candidates(all_bins, own)
        assert [{j + 1 for j in js} for js in sweep.candidates(own)] == expected
        assert [direction] == pytest.approx(alpha(list(expected[-1]), size[0]))


def test_one_subarray_is_the_single_beam_sweep():
    single, powers = SingleBeam(Axis(7, 0.5, 0.01)), np.eye(7)
    assert np.array_equal(single.codebook.weights, sweep_for(7, 1).codebook.weights)
    for sweep in (single, sweep_for(7, 1)):
        assert sweep.decide(powers).directions == pytest.approx(alpha(range(1, 8), 7))
