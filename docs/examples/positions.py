"""Steering from noisy positions, with no search at all.

A positioning system says roughly where each user was a moment ago. A straight line through the last
few fixes averages their errors and makes up for their age, and the surface aims along that line.
A narrow beam forgives little, so a few probes across the line's error can then refine the aim.

It needs a [positioning] table, and a straight path from the surface to the user.
"""

from collections import deque

import numpy as np

import irsnet


@irsnet.manager("positions")
def positions(ap, period_ms=20, fixes=5, probes=0):
    surface = ap.routes["irs"]
    offsets = (np.arange(probes) - (probes - 1) / 2) * 1.5 / surface.columns

    def line(history):
        """The user's expected place at any time, by least squares."""
        times_ns, points_m = np.array(list(history)), np.array(list(history.values()))
        lags_ns = times_ns - times_ns.mean()
        velocity = lags_ns @ points_m / (lags_ns @ lags_ns or 1)
        return lambda t_ns: points_m.mean(axis=0) + velocity * (t_ns - times_ns.mean())

    def follow(user):
        recent = deque(maxlen=fixes)
        while ap.present(user):
            next_round = ap.env.timeout(period_ms * 1_000_000)
            if (point_m := ap.position(user)) is None:  # its first fix is still to come
                yield ap.env.timeout(1_000_000)
                continue
            recent.append((ap.position_ns(), point_m))
            # The beam stands until the next round, so it aims at the middle of that time.
            beam = surface.beam_at(line(dict(recent))(ap.env.now + period_ms * 500_000))
            if probes:
                near = [beam.horizontal + offset for offset in offsets]
                range_m = 1 / beam.focus_per_m if beam.focus_per_m else None
                beams = [surface.beam(one, beam.vertical, range_m, ap=beam.ap) for one in near]
                reports = yield ap.probe([user], beams, reduce=lambda heard: heard.powers.argmax())
                beam = beams[reports[user].value] if user in reports else beam
            ap.steer(user, beam)
            yield next_round

    joins = ap.listen("joined")
    while True:
        ap.env.process(follow((yield joins.get()).user))
