"""A Bayesian search: keep a belief about each user's direction, and probe where it is strongest.

A search stops as soon as it is sure. Between searches the belief spreads as far as the user may
have moved, so a later search starts near the answer. All its beams focus at one typical range.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import irsnet

FLOOR = 1e-6  # the belief that is kept for a user who has jumped


@irsnet.manager("bayesian")
def bayesian(ap, period_ms=20, range_m=3, batch=3, sure=0.95, drift_beams=0.6, most_rounds=4):
    surface = ap.routes["irs"]
    grid = np.arange(*surface.visible, 0.5 / surface.columns)  # four points to a beam
    beams = [surface.beam(direction, range_m=range_m) for direction in grid[::2]]
    gains = surface.gains(beams, grid, range_m=range_m)  # (points, beams), of the real hardware

    def log_likelihood(shown, powers):
        """Each point's fit at its own best strength. The model is rough, and so are its errors."""
        amplitudes, patterns = np.sqrt(powers), np.sqrt(gains[:, shown])
        explained = (patterns @ amplitudes) ** 2 / (1e-9 + (patterns**2).sum(axis=1))
        return explained / (1 + 0.02 * powers.max())

    def follow(user):
        prior = None
        while ap.present(user):
            next_search = ap.env.timeout(period_ms * 1_000_000)
            shown, powers = [], np.zeros(0)
            belief = np.ones(len(grid)) if prior is None else prior
            for _ in range(most_rounds):
                expected = belief @ gains
                expected[shown] /= 2  # a beam that was tried has less to tell
                picks = range(0, len(beams), 2) if prior is None else np.argsort(-expected)[:batch]
                reports = yield ap.probe([user], [beams[n] for n in picks])
                if user not in reports:
                    break
                prior = np.ones(len(grid)) if prior is None else prior
                shown, powers = [*shown, *picks], np.append(powers, reports[user].powers)
                scores = np.log(prior) + log_likelihood(shown, powers)
                belief = np.exp(scores - scores.max())
                near = np.convolve(belief / belief.sum(), np.ones(3), "same")  # ± a quarter beam
                if near.max() > sure:
                    break
            if len(powers) and powers.max() > 30:  # well above the noise
                best = surface.beam(grid[near.argmax()], range_m=range_m)
                ap.steer(user, best, snr=powers.max() / ap.pilot_samples)
                prior = gaussian_filter1d(belief / belief.sum(), 4 * drift_beams) + FLOOR
            else:
                prior = None
            yield next_search

    joins = ap.listen("joined")
    while True:
        ap.env.process(follow((yield joins.get()).user))
