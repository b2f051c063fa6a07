"""Channel estimation from uplink pilots, by least squares.

Each user sends one pilot for each group of columns, while the surface steps through the rows of a
Fourier matrix. Those patterns are orthogonal, so the inverse transform of the AP's samples is the
least-squares estimate of each group's channel. The surface then undoes each group's phase.

It assumes nothing about rays or directions, and pays for that with a pilot for each group. Larger
groups need fewer pilots, but each then reflects like a flat mirror. Set training.coherent = true.
"""

import numpy as np

import irsnet


@irsnet.manager("least_squares")
def least_squares(ap, period_ms=20, group_columns=1):
    surface = ap.routes["irs"]
    groups = -(-surface.columns // group_columns)
    patterns = np.fft.fft(np.eye(groups))

    def codeword(weights):
        """All the columns of a group share one weight."""
        return surface.codeword(np.repeat(weights, group_columns)[: surface.columns])

    pilots = [codeword(pattern) for pattern in patterns]

    def serve(user, samples):
        channel = np.fft.ifft(samples)
        # Each estimate has noise of power 1 / groups, which would pass for signal.
        sizes = np.sqrt(np.maximum(np.abs(channel) ** 2 - 1 / groups, 0))
        snr = sizes.sum() ** 2 / ap.pilot_samples / ap.uplink_ratio(user, "irs")
        ap.steer(user, codeword(np.exp(-1j * np.angle(channel))), snr=snr)
        ap.record("pilot_snr_db", 10 * np.log10(np.mean(np.abs(samples) ** 2)))

    while True:
        next_round = ap.env.timeout(period_ms * 1_000_000)
        # All users send at once, and the AP has the samples itself, so nothing is reported.
        reports = yield ap.probe(ap.users, pilots, uplink=True)
        for user, report in reports.items():
            serve(user, report.samples)
        yield next_round
