"""The compiled sum against the one in geometry.py, on seeded random mixtures of every feature."""

import numpy as np
import pytest
from radio.bench import Gains, links_of
from radio.geometry import Room
from support import still

from irsnet.common.streams import Streams
from irsnet.radio.arrays.axis import wide
from irsnet.radio.arrays.codebook import Beam, Codebook, Codeword, Pattern
from irsnet.radio.channel.fading import rician
from irsnet.radio.channel.link import Link
from irsnet.radio.channel.scene import Scene
from irsnet.radio.channel.snapshot import Snapshot
from irsnet.radio.kernels.idle_routes import NEGLIGIBLE
from irsnet.training.schemes.multi_beam import bins

SEEDS = range(80)
AXES = ["horizontal", "vertical", "ap", "horizontal vertical", "ap horizontal vertical"]
# Nothing here is symmetric, so that no wrong sign or swapped axis can cancel.
PLACES = {"a": ([1.0, -2.0, 2.5], 37), "b": ([5.5, -3.0, 3.1], 110), "c": ([-2.0, 1.0, 1.2], 10)}
ROOM = {
    "scatterers.near": {"position_m": [2.9, -2.3, 2.2], "loss_db": 2},
    "scatterers.far": {"position_m": [1.7, 1.1, 3.4], "loss_db": 5},
    "scatterers.behind": {"position_m": [-1.0, -3.5, 2.5], "loss_db": 0},
    "walls.east": {"from_m": [7, -6], "to_m": [7.5, 11], "reflection_loss_db": 3, "loss_db": 0},
    "walls.low": {
        **{"from_m": [-3, -1], "to_m": [-2.5, 5], "height_m": 2.4},
        **{"reflection_loss_db": 1, "loss_db": 0},
    },
}
WALKS = [[0, 2.1, -1.2, 1.6], [1, 1.6, 0.3, 2.9]], [[0, 3.0, -2.1, 2.4], [1, 5.0, 2.0, 0.5]]


def mixture(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def hardware():
        return {
            "columns": pick(8, 24),
            "rows": pick(4, 8),
            "spacing_wavelengths": pick(0.25, 0.4, 0.5),
            "phase_bits": pick("off", "off", "off", 1, 2),
            "amplitude_min": pick(1, 1, 1, 0.3),
            "loss_db": pick(0, 2),
            "pattern_exponent": pick("off", "off", 0, 1.7),
            "tilt_deg": pick(0, 0, 35, -50),
            **pick({}, {}, {}, {"phase_error_deg": 30, "gain_error_db": 2}, {"failed_share": 0.2}),
        }

    changes = {
        "radio.carrier_ghz": pick(5, 28),
        "ap": {"position_m": [4.0, 9.0, 4.1], "facing_deg": pick(250, "off"), "antennas": 16},
        "ap.gain_db": pick(0, 4),
        "channel": {
            "budget": pick("paper", "physical"),
            "wavefront": pick("planar", "spherical"),
            "fading": pick("none", "path", "element"),
            "doppler_hz": pick(0, 3),
            "exponent_irs_user": pick(2, 2.2),
            "exponent_ap_user": pick("off", 2.7),
            "direct": pick(False, True),
        },
        "training": {"axes": pick(*AXES).split(), "scheme": "single_beam"},
        "users.u.mobility": {"model": "waypoints", "points": WALKS[0]},
        "users.v.mobility": {"model": "waypoints", "points": WALKS[1]},
        "users.v.gain_db": pick(0, -3),
    }
    changes["ap"] |= pick({}, {"isotropic": True, "facing_deg": 175})  # it sees both ways
    count = pick(0, 1, 1, 2, 3)
    changes["irs.enabled"] = count > 0
    for name, (position_m, facing_deg) in list(PLACES.items())[: max(count, 1)]:
        key = f"surfaces.{name}" if count > 1 else "irs"
        changes[key] = hardware() | {"position_m": position_m, "facing_deg": facing_deg}
    return changes | {key: table for key, table in ROOM.items() if rng.random() < 0.3}


class Bench:
    """Two moving users, through irsnet and through the reference."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.scenario = still(mixture(self.rng))
        self.links, self.streams = links_of(self.scenario), Streams(self.scenario.seed)
        self.routes = self.links[0].site.routes
        self.rooms = [Room(self.scenario, route.name) for route in self.routes]
        for route, room in zip(self.routes, self.rooms, strict=True):
            if flaws := self.links[0].site.flaws.get(route.name):
                rng = self.streams.generator("flaws", *route.stream)
                drawn = flaws.draw(rng, route.hardware, route.columns * route.rows)
                room.errors, room.stuck = np.reshape(drawn, (2, *room.panel.shape))
        self.served = int(self.rng.integers(len(self.routes)))
        self._gains = {}

    def position_m(self, user, t_s):
        start_m, end_m = np.array(WALKS[user])[:, 1:]
        return start_m + t_s * (end_m - start_m)

    def fading(self, route, user, t_s):
        channel, room = self.scenario.channel, self.rooms[route]
        moved_m = np.linalg.norm(self.position_m(user, t_s) - self.position_m(user, 0))

        def gain(first_hop, ray):
            if channel.fading == "none":
                return 1
            one_of_several = len(self.scenario.surfaces) > 1 and room.name != "irs"
            named = one_of_several if room.irs else channel.direct
            coarse, name = channel.fading == "element", (room.name, *ray) if named else ray
            shape = room.panel.shape if coarse and not ray else ()
            if first_hop:
                return rician(self.streams.generator("first hop", *name), 5, shape)
            name = "fading", "uv"[user] + "/0", *name
            gains = self._gains.setdefault(name, Gains(10, self.streams, name, shape, coarse))
            return gains.along([moved_m / room.wavelength_m + channel.doppler_hz * t_s])[0]

        return gain

    def aim(self, route, user, t_s, miss=0.0):
        """A beam at the strongest ray, or a little off it, and what the reference makes of it."""
        room = self.rooms[route]
        target_m = room.strongest(self.position_m(user, t_s))
        range_m = np.linalg.norm(target_m - room.panel.centre_m) * (1 + 5 * miss)
        range_m = range_m if room.spherical else None
        aims = {name: room.direction(name, target_m) for name in room.trained}
        # Toward the normal, so that it still aims at a real point.
        for name, aim in aims.items():
            aims[name] -= miss * (aim - self.routes[route].axes[name].broadside)
        return Beam(**aims, focus_per_m=1 / range_m if range_m else 0.0, route=route), (
            aims,
            range_m,
        )

    def others(self):
        """For each route, a beam that its surface was left with, or nothing."""
        left = [self.aim(route.number, 1, 0.5, 0.1) for route in self.routes]
        left = [aimed if self.rng.random() < 0.7 else (None, None) for aimed in left]
        return [beam for beam, _ in left], [aimed for _, aimed in left]

    def check(self, found, user, t_s, meant, shown):
        """`found` is an amplitude, or an SNR."""
        user_m, terms = self.position_m(user, t_s), []
        ap_weights = self.rooms[self.served].ap_weights(user_m, *meant)
        for number, (room, aimed) in enumerate(zip(self.rooms, shown, strict=True)):
            if aimed or not room.irs:
                asked = room.irs and room.asked(user_m, *aimed)
                fading = self.fading(number, user, t_s)
                terms += [room.amplitude(user_m, asked, ap_weights, fading, "uv"[user])]
        # Single precision errs by a share of each route's full gain, and weak routes are left out.
        error = 2e-5 * sum(route.snr_at_1m**0.5 for route in self.routes if route.has_surface)
        error += 2e-5 * self.routes[-1].snr_at_1m ** 0.5 / 10
        error += NEGLIGIBLE * np.abs(terms).sum() * (len(terms) - 1) if terms else 0
        if isinstance(found, complex):
            assert found == pytest.approx(sum(terms), abs=error)
        else:
            assert found**0.5 == pytest.approx(abs(sum(terms)), abs=error)

    def alone(self, aimed):
        return [aimed if route.number == self.served else None for route in self.routes]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_snr_of_a_data_beam(seed):
    bench = Bench(seed)
    for user, t_s in ((0, 0.13), (1, 0.4), (0, 0.81)):
        link, route = bench.links[user], bench.served
        beam, meant = bench.aim(route, user, t_s, miss=0.021)
        bench.check(link.snr(beam, t_s), user, t_s, meant, bench.alone(meant))
        beams, shown = bench.others()
        bench.check(link.snr(beam, t_s, shown=beams), user, t_s, meant, shown)
        best = bench.aim(route, user, t_s)[1]
        for snr in link.best_snr(t_s, route=route), link.snr(link.best_beam(t_s, route=route), t_s):
            bench.check(snr, user, t_s, best, bench.alone(best))


@pytest.mark.parametrize("seed", SEEDS)
def test_each_symbol_of_a_sweep_has_the_amplitude_and_phase_of_its_own_instant(seed):
    bench = Bench(seed)
    route, rng = bench.routes[bench.served], bench.rng
    base, (held, range_m) = bench.aim(route.number, 0, 0.2, miss=0.013)
    beams, shown = bench.others()
    for name in (*route.trained, "panel"):
        elements = route.columns * route.rows if name == "panel" else route.axes[name].elements
        book = Codebook(np.exp(2j * np.pi * rng.random((3, elements))) * rng.random(elements), [3])
        if name != "panel" and not route.hardware.phase_bits and rng.random() < 0.5:  # no ties
            book = Codebook.from_bins([bins(elements, 2)[-1][:3]], elements)
        pattern, times_s = Pattern(name, book, base), np.linspace(0.2, 0.7, book.symbols)
        found = Link.amplitudes(bench.links, list(pattern) if seed % 3 else pattern, times_s, beams)
        for (user, symbol), amplitude in np.ndenumerate(found):
            shown[route.number] = meant = held | {name: book.weights[symbol]}, range_m
            bench.check(amplitude, user, times_s[symbol], meant, shown)
        # A surface that is left on its last codeword.
        beams[route.number] = pattern[-1]
        stray = bench.links[0].snr(base, 0.9, shown=beams)
        bench.check(stray, 0, 0.9, (held, range_m), shown)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_an_axis_that_awaits_its_stage_is_wide(seed):
    bench = Bench(seed)
    route = bench.routes[bench.served]
    axes = {name: route.axes[name] for name in route.trained}
    codewords = {name: wide(axis, *axis.visible) for name, axis in axes.items()}
    found = bench.links[0].snr(Beam(route=route.number), 0.5)
    bench.check(found, 0, 0.5, (codewords, None), bench.alone((codewords, None)))


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_still_users_each_have_their_own_place_and_fading(seed):
    bench = Bench(seed)
    route, room, rng = bench.routes[0], bench.rooms[0], bench.rng
    scene, users_m = Scene(bench.links[0].site.alone(route)), np.array(WALKS)[:, 0, 1:]
    gains = {
        (ray.first_hop, ray.name[len(route.stream) :]): rician(rng, 3, (2, ray.gains))
        for ray in scene.faders
    }
    codewords = np.exp(2j * np.pi * rng.random((3, route.columns * route.rows)))
    beams = [Beam(ap=0.1, codeword=Codeword("panel", weights)) for weights in codewords]
    found = Snapshot(scene, users_m.T, list(gains.values())).every(beams)
    for (user, symbol), amplitude in np.ndenumerate(found):

        def fading(*ray, user=user):
            own = gains[ray][user] if gains else np.ones(1)
            return own.reshape(room.panel.shape if len(own) > 1 else ())

        weights = {"ap": 0.1, "panel": codewords[symbol]}
        aimed = room.asked(users_m[user], weights), room.ap_weights(users_m[user], weights)
        expected = room.amplitude(users_m[user], *aimed, fading)
        assert amplitude == pytest.approx(expected, abs=2e-6 * route.snr_at_1m**0.5)


def test_the_kernel_places_a_user_where_its_track_does():
    circling = {"users.u.mobility": {"model": "arc", "speed_mps": 7}, "duration_s": 3}
    (link,) = links_of(still(circling))
    for t_s in np.linspace(0, 3, 50):
        expected = link.site.routes[0].beam_at(link.path.state(t_s)[:3]).horizontal
        assert link.best_beam(t_s).horizontal == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_an_answer_does_not_depend_on_what_was_asked_before(seed):
    """Links share scratch space, and keep weights and first hops from call to call."""
    rng = np.random.default_rng(seed)
    scenario = still(
        mixture(rng)
        | {"outages.o": {"start_s": 0.3, "end_s": 0.6, "link": "ap_irs", "users": ["v"]}}
        | {"racks.r": {"area_m": [[2, 3], [3, 4]], "loss_db": 9}}
    )
    used = links_of(scenario)
    routes = used[0].site.routes
    beams = [
        Beam(h, ap=ap, route=r.number) for r in routes for h in (0.1, None) for ap in (0.2, None)
    ]
    for _ in range(12):
        user, beam = rng.integers(2), beams[rng.integers(len(beams))]
        shown = (
            [beams[4 * r.number + rng.integers(2)] for r in routes] if rng.random() < 0.5 else None
        )
        asked = beam, rng.random(), bool(rng.random() < 0.7), shown
        assert used[user].snr(*asked) == links_of(scenario)[user].snr(*asked)
