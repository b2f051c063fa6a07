"""TR 38.901's calibration of 18 sites. Run it for the table of the validation page."""

import numpy as np

from irsnet.experiment.coverage import coverage
from irsnet.scenario.loading import files

POWER_DBM, NOISE_DBM = 30, -174 + 80 + 9
# The sites' spacing and height.
LAYOUTS = {"inf_sl": (20, 1.5), "inf_dl": (50, 1.5), "inf_sh": (50, 8), "inf_dh": (20, 8)}
# The coupling loss at 10, 50 and 90%, and the median SINR, at 28 GHz. 3GPP's are the medians of
# four companies in R1-1909704, and Sionna 2.2.0's are from 20,000 users.
BY_3GPP = {
    "inf_sl": (69.1, 77.7, 83.7, 2.1),
    "inf_dl": (78.5, 91.3, 100.0, 5.3),
    "inf_sh": (79.4, 86.2, 91.7, 0.0),
    "inf_dh": (76.9, 82.3, 86.9, 0.0),
}
BY_SIONNA = {
    "inf_sl": (69.7, 77.9, 83.6, 2.2),
    "inf_dl": (81.3, 92.5, 100.5, 4.8),
    "inf_sh": (79.5, 86.4, 91.4, 0.4),
    "inf_dh": (77.7, 83.3, 87.6, -0.9),
}


def sites_m(model):
    spacing_m, height_m = LAYOUTS[model]
    return [[spacing_m * (i + 0.5), spacing_m * (k + 0.5), height_m] for i, k in np.ndindex(6, 3)]


def hall(model, changes):
    keys = {
        "radio": {"carrier_ghz": 28, "noise_figure_db": 9},
        "ap": {"antennas": 1, "isotropic": True, "power_dbm": POWER_DBM},
        "aps": {f"s{n}": {"position_m": site_m} for n, site_m in enumerate(sites_m(model))},
        "irs": {"enabled": False},
        "channel": {"model": model, "fading": "none"},
        "training": {"scheme": "oracle"},
        "users": {"u": {"count": 0}},
    }
    return files.from_data(keys | changes, "calibration", ".")


def figures(model, halls, users):
    """Each user attaches to its strongest site, while all the others send."""
    rng, spacing_m, snrs = np.random.default_rng(1), LAYOUTS[model][0], []
    for seed in range(halls):
        places_m = np.c_[rng.random((users, 2)) * [6, 3] * spacing_m, np.full(users, 1.5)]
        apart = np.linalg.norm(places_m[:, None] - sites_m(model), axis=2).min(axis=1) >= 1
        snrs.append(coverage(hall(model, {"seed": seed}), places_m[apart].tolist()).snrs)
    snrs = np.hstack(snrs)
    best = snrs.max(axis=0)
    losses_db = POWER_DBM - NOISE_DBM - 10 * np.log10(best)
    sinrs_db = 10 * np.log10(best / (1 + snrs.sum(axis=0) - best))
    return (*np.percentile(losses_db, [10, 50, 90]), np.median(sinrs_db))


if __name__ == "__main__":
    for name in LAYOUTS:
        print(name, np.round(figures(name, 12, 250), 1), BY_SIONNA[name], BY_3GPP[name])
