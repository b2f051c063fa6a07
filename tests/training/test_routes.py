"""Sweeps and tracking on each of several routes, while the others are heard too."""

from dataclasses import replace

import numpy as np
import pytest
from support import still

import irsnet
from irsnet.common.records import EventLog
from irsnet.common.streams import Streams
from irsnet.protocol.managers.keeper import Keeper
from irsnet.protocol.managers.search import Search
from irsnet.protocol.network import Network
from irsnet.scenario.build.management import training_settings
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM

SURFACE, DIRECT = 0, 1
ROOM = {
    "radio.noise_figure_db": 7,
    "ap": {"position_m": [-6, 8, 3], "facing_deg": -20, "antennas": 32, "power_dbm": 30},
    "irs": {"position_m": [0, 0, 3], "columns": 24, "rows": 16, "phase_bits": 1},
    "irs.spacing_wavelengths": 0.5,
    "channel": {"budget": "physical", "direct": True, "wavefront": "spherical"},
    "training": {"axes": ["ap", "horizontal", "vertical"], "scheme": "single_beam"},
    "users.u.mobility": {"model": "static", "position_m": [1.5, 4.3, 1]},
}
JOINT = {"training.scheme": "compressive", "training.probes": 64, "training.joint": True}
SCHEMES = pytest.mark.parametrize("scheme", [{}, JOINT], ids=["staged", "joint"])


def managed(changes, manager):
    """Runs `manager(ap, routes, link)`, with the settings of each route and the true channel."""
    scenario = still(ROOM | changes)
    site, plan = build_site(scenario), build_plan(scenario, 0, NOTHING_CUSTOM)
    routes = [
        training_settings(scenario, site, own, Streams(1), NOTHING_CUSTOM) for own in site.routes
    ]
    plan = replace(plan, manager=lambda ap: manager(ap, routes, plan.members[0].link))
    Network(plan, EventLog("off")).env.run(until=plan.end_ns)


def swept(changes):
    """Each route's choice, with the true SNR on it and on that route's best beam."""
    found = []

    def manager(ap, routes, link):
        def hear(user, report, choice):
            found.append((choice, link.snr(choice.beam, 0), link.best_snr(0, route=len(found))))

        for settings in routes:
            yield ap.env.timeout(1_000_000)
            ap.begin_sweep(number := ap.new_number(), {})
            yield from Search(ap, settings, number, 0, hear, None).run(ap.users)

    managed(changes | {"duration_s": 0.01}, manager)
    return found


def hidden(link):
    return {"outages.o": {"link": link, "start_s": 0, "end_s": 1, "loss_db": 100}}


@SCHEMES
def test_each_route_is_found_with_its_true_snr(scheme):
    for choice, true, best in swept(scheme):
        assert not choice.lost
        assert true > best / 6.1  # a grid loses up to 3.9 dB on each axis
        # The other route adds an amplitude of up to a fifth, in any phase.
        assert abs(10 * np.log10(choice.snr / true)) < 2


@SCHEMES
def test_a_hidden_surface_is_lost_although_the_ap_is_heard(scheme):
    assert [choice.lost for choice, *_ in swept(scheme | hidden("irs_user"))] == [True, False]


@SCHEMES
def test_a_beam_that_arrives_by_way_of_a_surface_is_no_direct_route(scheme):
    """The surface still shows the last symbol of its own sweep, which the user hears well."""
    changes = scheme | hidden("ap_user") | {"ap.power_dbm": 60, "duration_s": 0.05}
    changes |= {"retraining.period_ms": 10, "routing": {"margin_db": 0, "hold_ms": 0}}
    summary = irsnet.run(still(ROOM | changes)).summary
    assert (summary["routes"]["irs"], summary["handovers"]) == (1, 0)


@pytest.mark.parametrize(("route", "joint"), [(SURFACE, True), (SURFACE, False), (DIRECT, True)])
def test_each_route_is_tracked(route, joint):
    """A side lobe of the AP reaches the user only 7 dB below the surface's beam."""
    errors, sweeps = [], []

    def manager(ap, routes, link):
        def hear(user, course, report, choice):
            sweeps.append(report.showing.in_sweep)
            beam, best = course(ap.env.now), link.best_beam(ap.env.now / 1e9, route=route)
            panel = routes[route].route
            errors.append((beam.horizontal - best.horizontal) * panel.columns / 2)
            errors.append(((beam.vertical or 0) - (best.vertical or 0)) * panel.rows / 2)

        Keeper(ap, routes[route], hear)
        yield ap.env.timeout(0)

    walk = {"model": "waypoints", "points": [[0, 1.5, 4.3, 1], [1, 3, 5.5, 2]]}
    tracking = {"axes": ["horizontal", "vertical"], "period_ms": 40, "spacing_beams": 0.6}
    changes = JOINT | {"users.u.mobility": walk, "tracking": tracking}
    if not joint:
        changes |= {"training": {"scheme": "single_beam", "axes": ["ap", "horizontal"]}}
        changes = {key: value for key, value in changes.items() if key not in JOINT}
        del tracking["axes"]
    managed(changes, manager)
    assert sum(sweeps) == 1
    assert len(errors) > 40
    assert np.abs(errors[2:]).max() < 0.2  # beams, which costs 0.6 dB; the user crosses two


def test_each_route_has_probes_of_its_own_and_the_first_keeps_its():
    def codebooks(changes):
        scenario = still(ROOM | JOINT | changes)
        site = build_site(scenario)
        own = [
            training_settings(scenario, site, r, Streams(1), NOTHING_CUSTOM) for r in site.routes
        ]
        return [settings.stages[-1].sweep.codebook.weights for settings in own]

    two = {"surfaces": {"irs": {}, "b": {"position_m": [3, 0, 3]}}}
    (alone,), (first, second, _) = codebooks({"channel.direct": False}), codebooks(two)
    assert np.array_equal(alone, first)
    assert not np.allclose(first, second)
