"""The best beam of a 32 × 32 array in Sionna's indoor factory, as a reference for ours.

Run it in an environment of its own that has sionna-no-rt 2.2. It needs no irsnet.
"""

import numpy as np

SIDE, DROPS, CARRIER_HZ = 32, 1000, 28e9
ARRAY_M = 0, 0, 8


def users_m(count):
    """In front of the array, which faces +x."""
    return np.random.default_rng(1).uniform([5, -20, 1.5], [30, 20, 1.5], (count, 3))


def best_beams_db(taps):
    """From the elements' channels (taps, rows, columns), over a mean power of 1 at each element.

    Gives the gain of the best of 128 × 128 beams at the carrier, and over the whole band.
    """
    beams = np.fft.fft2(taps.astype(np.complex64), (4 * SIDE, 4 * SIDE))
    powers = abs(beams.sum(axis=0)) ** 2, (abs(beams) ** 2).sum(axis=0)
    return [10 * np.log10(power.max() / SIDE**2) for power in powers]


def main():
    import torch
    from sionna.phy import config
    from sionna.phy.channel.tr38901 import InF, PanelArray

    config.seed = 1
    arrays = [PanelArray(n, n, "single", "V", "omni", CARRIER_HZ) for n in (1, SIDE)]
    for sight in True, False:
        model = InF(
            CARRIER_HZ,
            *arrays,
            "downlink",
            "DH",
            enable_pathloss=False,
            enable_shadow_fading=False,
            always_generate_lsp=True,
        )
        gains_db = []
        for batch in users_m(DROPS).reshape(-1, 10, 1, 3):
            users, zeros = torch.tensor(batch, dtype=torch.float32), torch.zeros(10, 1, 3)
            array = zeros + torch.tensor(ARRAY_M)
            model.set_topology(users, array, zeros, zeros, zeros, torch.ones(10, 1).bool(), sight)
            paths = model(1, 1e6)[0].reshape(10, SIDE, SIDE, -1).numpy()
            gains_db += [best_beams_db(taps) for taps in np.moveaxis(paths, 3, 1)]
        carrier, band = np.percentile(gains_db, [10, 50, 90], axis=0).T.round(2)
        print(f"in sight: {sight}; at the carrier: {carrier}; over the band: {band}", flush=True)


if __name__ == "__main__":
    main()
