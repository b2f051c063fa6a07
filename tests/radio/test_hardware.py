import numpy as np
import pytest

import irsnet
from irsnet.radio.arrays.hardware import Hardware

CIRCLE = np.exp(1j * np.linspace(-np.pi, np.pi, 721))


@pytest.mark.parametrize("bits", [1, 2, 3])
@pytest.mark.parametrize(
    "changes",
    [{}, {"training.axes": ["ap"]}, {"training.axes": ["vertical"], "irs.rows": 8}],
    ids=["horizontal", "ap", "vertical"],
)
def test_quantisation_costs_what_theory_says_whichever_axis_is_trained(bits, changes):
    def rate(bits):
        oracle = {"training.scheme": "oracle", "channel.fading": "none", "irs.phase_bits": bits}
        # Users crowd the ends of the range, which two bits hit exactly with the AP on the normal.
        oracle["ap.position_m"] = [5, 16]
        return irsnet.accuracy(irsnet.load("paper", oracle | changes), [80], 100)[0]["rate_bps_hz"]

    loss_db = 10 * np.log10(2) * (rate(None) - rate(bits))
    # A uniform phase error leaves sinc(2^-bits) of the amplitude: 3.92, 0.91 and 0.22 dB. Near a
    # direction whose phases the states hit exactly, the error is less than uniform.
    assert loss_db == pytest.approx(-20 * np.log10(np.sinc(0.5**bits)), rel=0.03)


@pytest.mark.parametrize("bits", [1, 2, 5, 16])
def test_each_phase_goes_to_the_nearest_state(bits):
    real = Hardware(bits).reflect(CIRCLE / 2)
    assert (2 * real) ** (2**bits) == pytest.approx(np.ones(len(CIRCLE)))
    assert np.abs(np.angle(real / CIRCLE)).max() <= np.pi / 2**bits + 1e-8


def test_the_amplitude_dips_a_quarter_turn_below_the_offset():
    hardware = Hardware(None, 0.2, np.radians(30), 2)
    asked = np.exp(1j * np.radians([-60, 30, 120]))
    assert hardware.reflect(asked) == pytest.approx(asked * [0.2, 0.2 + 0.8 / 4, 1])


@pytest.mark.parametrize("decoder", ["threshold", "pattern"])
def test_one_bit_makes_a_mirror_beam_unless_the_rows_send_it_elsewhere(decoder):
    def measure(changes):
        one_bit = {"irs.phase_bits": 1, "training.scheme": "single_beam", "irs.columns": 32}
        scenario = irsnet.load("paper", one_bit | {"training.decoder": decoder} | changes)
        return irsnet.accuracy(scenario, [60], 200)[0]

    level = measure({"irs.rows": 8})
    assert level["success_ratio"] > 0.9  # half of the users choose the mirror, and that counts
    # The mirror beam serves as well: only the grid's mean loss of 0.45 bit/s/Hz is left.
    assert level["rate_bps_hz"] > measure({"training.scheme": "oracle"})["rate_bps_hz"] - 0.6
    assert measure({"irs.rows": 8, "ap.position_m": [0, 16, 10]})["success_ratio"] > 0.9
