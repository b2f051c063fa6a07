import subprocess
import sys

import numpy as np
import pytest
from radio.bench import links

from irsnet.radio import compiled, phasors
from irsnet.radio.codebook import Beam
from irsnet.radio.link import Link


def test_a_kernel_runs_where_its_result_cannot_be_kept():
    names = {}
    exec("def double(x): return 2 * x", names)  # with no file, Numba finds no place for a cache
    assert compiled.kernel(names["double"])(21) == 42


def test_reading_a_scenario_does_not_load_numba():
    code = "import sys, irsnet, irsnet.cli.app; irsnet.load('paper'); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_polynomials_are_as_close_as_they_claim():
    for e in np.linspace(-phasors.SMALL, phasors.SMALL, 21):
        assert phasors.root_slope(e) == pytest.approx(1 / (1 + (1 + e) ** 0.5), abs=1e-11)
    for turns in np.random.default_rng(1).uniform(-3, 3, 300):
        exact, single = np.exp(2j * np.pi * turns), np.float32(turns)
        assert phasors.phasor(turns) == pytest.approx(exact, abs=1e-11)
        assert phasors.sin_pi(2 * turns) == pytest.approx(exact.imag, abs=1e-11)
        exact = np.exp(2j * np.pi * float(single))
        assert complex(*phasors.phasor_single(single)) == pytest.approx(exact, abs=2e-6)


def test_what_the_kernel_would_misread_is_refused():
    (link,) = links()
    for route in (-1, 1):
        with pytest.raises(IndexError):
            link.snr(Beam(route=route), 0)
        with pytest.raises(IndexError):
            Link.amplitudes([link], [Beam(route=route)], np.zeros(1))
    with pytest.raises(ValueError, match="as many times"):
        Link.amplitudes([link], [Beam()], np.zeros(2))
