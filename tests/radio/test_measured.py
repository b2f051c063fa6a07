"""Beam shapes against a real 3-bit surface in an anechoic chamber (Rossanese et al., 2022).

Run this file to print the errors.
"""

import numpy as np
import pytest
from radio.geometry import u
from support import SHARED, needs_shared, still

from irsnet.radio.arrays.codebook import Beam, Codeword
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.snapshot import Snapshot
from irsnet.scenario.build.site import build_site

ANGLES_DEG = np.arange(-90, 91, 3)
FINE_DEG = np.arange(-89.9, 90, 0.1)
FEEDS = {"90": 0.0, "20": 0.287}  # for each file, the feed's direction cosine, which was fitted
# The data does not say how many rows there are. We assume a square, whose rows add in phase.
FITTED = {"rows": 10, "failed_share": 0.65}
RIVALS = {"rows": 10, "phase_error_deg": 90}, {"rows": 1, "failed_share": 0.3}


def model_db(feed, angles_deg, irs, seed):
    """(codewords, angles), from ten columns at half a wavelength, which were fitted too."""
    scenario = still(
        {
            "seed": seed,
            "radio.carrier_ghz": 5.3,
            "ap": {"position_m": [1.1 * feed, 1.1 * (1 - feed**2) ** 0.5], "antennas": 1},
            "irs": {"columns": 10, "spacing_wavelengths": 0.5, "phase_bits": 3} | irs,
            "channel": {"budget": "physical", "wavefront": "spherical"},
            "training.scheme": "single_beam",
        }
    )
    angles_rad = np.radians(angles_deg)
    receivers_m = 6.3 * np.array([np.sin(angles_rad), np.cos(angles_rad), 0 * angles_rad])
    codewords = u(-np.sin(np.radians(ANGLES_DEG))[:, None], 10)
    codewords = np.tile(codewords, scenario.irs.rows)
    beams = [Beam(codeword=Codeword("panel", weights)) for weights in codewords]
    sizes = abs(Snapshot(Scene(build_site(scenario)), receivers_m).every(beams).T)
    return 20 * np.log10(sizes + 1e-30)  # a null can be exact


def lobe(angles_deg, curve_db):
    """Within ±60°: the middle and width of the highest lobe, 3 dB down, and the next level."""
    curve_db = np.interp(FINE_DEG, angles_deg, curve_db)
    curve_db = np.where(abs(FINE_DEG) <= 60, curve_db, -np.inf)
    peak = curve_db.argmax()
    low = np.flatnonzero(curve_db < curve_db[peak] - 3)
    left, right = FINE_DEG[low[low < peak].max()], FINE_DEG[low[low > peak].min()]
    aside = abs(np.sin(np.radians(FINE_DEG)) - np.sin(np.radians(FINE_DEG[peak]))) > 0.2
    return (left + right) / 2, right - left, curve_db[aside].max() - curve_db[peak]


def still_share(feed, levels_db):
    """Of the variance of the levels outside the main lobe, what the receiver's angle explains."""
    codewords, angles = np.sin(np.radians(ANGLES_DEG)), np.sin(np.radians(ANGLES_DEG[1:-1]))
    off = (codewords[:, None] + angles + feed + 1) % 2 - 1
    aside_db = np.ma.masked_where(abs(off) < 0.3, levels_db.clip(levels_db.max() - 40))
    aside_db = aside_db[:, abs(ANGLES_DEG[1:-1]) <= 60]
    return float(1 - (aside_db - aside_db.mean(axis=0)).var() / aside_db.var())


def medians(name, irs=None, seed=1):
    path = SHARED / f"reference/measured-patterns/RIS_RXpower_dataset{name}.csv"
    measured = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 62), encoding="utf-8")
    both = model_db(FEEDS[name], np.r_[FINE_DEG, ANGLES_DEG[1:-1]], irs or {}, seed)
    (fine, coarse), rows = np.hsplit(both, [len(FINE_DEG)]), []
    for number in np.flatnonzero(abs(np.sin(np.radians(ANGLES_DEG)) + FEEDS[name]) <= 0.5**0.5):
        real, ours = lobe(ANGLES_DEG, measured[number]), lobe(FINE_DEG, fine[number])
        near = abs(ANGLES_DEG[1:-1] - ours[0]) <= 0.7 * ours[1]  # about 6 dB down
        rms_db = np.std(measured[number, 1:-1][near] - coarse[number, near])  # less the level
        rows.append((abs(real[0] - ours[0]), real[1], ours[1], rms_db, real[2], ours[2]))
    keys = "peak_deg", "real_width_deg", "width_deg", "rms_db", "real_side_db", "side_db"
    return dict(zip(keys, np.median(rows, axis=0).tolist(), strict=True)) | {
        "real_still": still_share(FEEDS[name], measured[:, 1:-1]),
        "still": still_share(FEEDS[name], coarse),
    }


def over_draws(irs, draws):
    """The medians over both places of the feed, and that many draws of the flaws."""
    each = [medians(name, irs, seed) for name in FEEDS for seed in range(draws)]
    return {key: round(float(np.median([one[key] for one in each])), 2) for key in each[0]}


@needs_shared
@pytest.mark.parametrize("name", FEEDS)
def test_the_main_lobe_has_the_measured_direction_width_and_shape(name):
    found = medians(name)
    # The measurements are 3° apart, and a plain array factor just meets these bounds.
    assert found["peak_deg"] <= 2
    assert found["width_deg"] == pytest.approx(found["real_width_deg"], rel=0.25)
    assert found["rms_db"] <= 2


@needs_shared
@pytest.mark.slow
def test_the_fitted_flaws_give_side_lobes_as_high_as_the_measured_ones_and_as_still():
    fitted, by_phase = over_draws(FITTED, 12), over_draws(RIVALS[0], 12)
    # One draw's side lobes differ by 2 dB from another's.
    for found in fitted, by_phase:
        assert found["side_db"] == pytest.approx(found["real_side_db"], abs=1.5)
    assert 2 * by_phase["still"] < fitted["still"] < fitted["real_still"]


if __name__ == "__main__":
    for feed in FEEDS:
        print(feed, medians(feed))
    for irs in FITTED, *RIVALS:
        print(irs, over_draws(irs, 30))
