import subprocess
import sys

import numba
import numpy as np
import pytest
from radio.bench import links

from irsnet.radio.arrays.codebook import Beam
from irsnet.radio.channel.link import Link
from irsnet.radio.kernels import compiled, phasors


def test_a_kernel_runs_where_its_result_cannot_be_kept():
    names = {}
    exec("def double(x): return 2 * x", names)  # with no file, Numba finds no place for a cache
    assert compiled.kernel(names["double"])(21) == 42


def test_reading_a_scenario_does_not_load_numba():
    code = "import sys, irsnet, irsnet.cli.app; irsnet.load('paper'); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_polynomials_are_as_close_as_they_claim():
    @numba.njit
    def compiled_values(e, turns, single):
        roots = phasors.root_slope(e), phasors.root_slope_single(e / 2)
        waves = phasors.phasor(turns), phasors.phasor_single(single)
        return roots, waves, phasors.sin_pi(2 * turns)

    assert phasors.TINY == phasors.SMALL / 2
    all_turns = np.random.default_rng(1).uniform(-3, 3, 300)
    for e, turns in zip(np.linspace(-phasors.SMALL, phasors.SMALL, 300), all_turns, strict=True):
        roots, waves, sine = compiled_values(e, turns, single := np.float32(turns))
        assert roots[0] == pytest.approx(1 / (1 + (1 + e) ** 0.5), abs=1e-11)
        assert roots[1] == pytest.approx(1 / (1 + (1 + e / 2) ** 0.5), abs=2e-8)
        assert complex(*waves[0]) == pytest.approx(np.exp(2j * np.pi * turns), abs=1e-11)
        assert sine == pytest.approx(np.sin(2 * np.pi * turns), abs=1e-11)
        assert complex(*waves[1]) == pytest.approx(np.exp(2j * np.pi * float(single)), abs=1e-6)


def test_what_the_kernel_would_misread_is_refused():
    (link,) = links()
    for route in (-1, 1):
        with pytest.raises(IndexError):
            link.snr(Beam(route=route), 0)
        with pytest.raises(IndexError):
            Link.amplitudes([link], [Beam(route=route)], np.zeros(1))
    with pytest.raises(ValueError, match="as many times"):
        Link.amplitudes([link], [Beam()], np.zeros(2))
