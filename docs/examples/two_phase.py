"""A near-field search in two phases: first the direction, and then the range.

The idea is from "Fast Near-Field Beam Training for Extremely Large-Scale Array" (arXiv:2209.14798).
Close to a large surface, a user hears a whole run of neighbouring far-field beams, and stands near
the middle of that run. So one broadcast of far-field beams leaves only a few directions, and each
user then tries a few ranges in those.
"""

import numpy as np

import irsnet


def middle_of_the_run(heard):
    """At the user: the middle of the beams that are within 3 dB of its strongest."""
    strongest = heard.powers.argmax()
    near = np.arange(max(0, strongest - 8), min(len(heard.powers), strongest + 9))
    strong = near[heard.powers[near] > heard.powers[strongest] / 2]
    return (strong[0] + strong[-1]) / 2


def strongest(heard):
    return heard.powers.argmax(), heard.powers.max()


@irsnet.manager("two_phase")
def two_phase(ap, period_ms=20, nearest_m=1.5, ranges=3):
    surface = ap.routes["irs"]
    width = 2 / surface.columns
    low, high = surface.visible
    directions = np.arange(low + width / 2, high, width)
    far_beams = [surface.beam(direction) for direction in directions]
    # A wavefront's curve goes with 1 / range, so that is what is spaced evenly.
    ranges_m = nearest_m * ranges / (np.arange(ranges) + 0.5)

    def find_range(user, place):
        middle = directions[0] + place * width
        beams = [
            surface.beam(middle + side * width / 2, range_m=range_m)
            for side in (-1, 0, 1)
            for range_m in ranges_m
        ]
        reports = yield ap.probe([user], beams, reduce=strongest)
        if user in reports:
            best, power = reports[user].value
            ap.steer(user, beams[best], snr=power / ap.pilot_samples)

    while True:
        next_round = ap.env.timeout(period_ms * 1_000_000)
        reports = yield ap.probe(ap.users, far_beams, reduce=middle_of_the_run)
        searches = [ap.env.process(find_range(u, report.value)) for u, report in reports.items()]
        yield ap.env.all_of([next_round, *searches])
