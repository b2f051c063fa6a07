"""A Kalman tracker of each user's direction and its rate of change.

A sweep starts the filter. Two probes, one on each side of the prediction, then measure its error
from the ratio of their powers. Data follows the prediction between probes. It ignores the range.
"""

import numpy as np

import irsnet


@irsnet.manager("kalman")
def kalman(ap, period_ms=20, error_beams=0.15, turning_beams_per_s2=400, lost_db=12):
    surface = ap.routes["irs"]
    width = 2 / surface.columns
    directions = np.arange(*surface.visible, width)
    sweep = [surface.beam(direction) for direction in directions]
    # What the real hardware makes of an offset: the contrast between the two probes rises with it.
    offsets = np.linspace(-0.55, 0.55, 45) * width
    left, right = surface.gains([surface.beam(side * width / 2) for side in (-1, 1)], offsets).T
    contrasts = np.maximum.accumulate((right - left) / (right + left))

    def course(state, since_ns):
        """The beam at any time. It moves in small steps, as each needs the surface to switch."""
        step = width / 8
        return lambda t_ns: surface.beam(round(state @ [1, (t_ns - since_ns) / 1e9] / step) * step)

    def track(user, direction, level, then_ns):
        state, spread = np.array([direction, 0.0]), np.diag([width / 2, 30 * width]) ** 2
        while ap.present(user):
            ap.steer(user, course(state, then_ns))
            yield ap.env.timeout(period_ms * 1_000_000)
            gap_s, then_ns = (ap.env.now - then_ns) / 1e9, ap.env.now
            motion = np.array([[1, gap_s], [0, 1]])
            push = turning_beams_per_s2 * width * np.array([gap_s**2 / 2, gap_s])
            state, spread = motion @ state, motion @ spread @ motion.T + np.outer(push, push)
            probes = [surface.beam(state[0] + side * width / 2) for side in (-1, 1)]
            if (report := (yield ap.probe([user], probes)).get(user)) is None:
                continue
            left, right = report.powers
            if left + right < level * 10 ** (-lost_db / 10):
                return
            level += (left + right - level) / 4
            error = np.interp((right - left) / (right + left), contrasts, offsets)
            gain = spread[0] / (spread[0, 0] + (error_beams * width) ** 2)
            state, spread = state + gain * error, spread - np.outer(gain, spread[0])

    def follow(user):
        while ap.present(user):
            found = yield ap.probe(
                [user], sweep, reduce=lambda h: (h.powers.argmax(), h.powers.max())
            )
            if user in found:
                best, power = found[user].value
                yield from track(user, directions[best], power, found[user].measured_ns)

    joins = ap.listen("joined")
    while True:
        ap.env.process(follow((yield joins.get()).user))
