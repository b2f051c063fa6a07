"""What published algorithms need: uplink pilots, a lasting phase, positions, power, AP weights."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
from protocol import drawing
from protocol.test_observe import SILENT, aligned_db
from protocol.test_own_manager import DIRECTION, LINKS, grid, managed
from scipy import special
from support import ROOT, named, still, traced

import irsnet
from irsnet.scenario.build import timing
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
EXAMPLES = ROOT / "docs/examples"
COHERENT = {"training.coherent": True}
ALIGNED = np.exp(-1j * np.pi * np.arange(160) * DIRECTION)


@pytest.fixture(autouse=True)
def forget():
    with registry.using():
        yield


def test_uplink_pilots_wait_for_their_grant_and_take_no_report():
    seen = {}

    def both(ap):
        beams = [ap.routes["irs"].beam(DIRECTION)] * 10
        lead_ns = ap.lead_ns("irs", 10, uplink=True)
        up = yield (probe := ap.probe(ap.users, beams, uplink=True))
        seen.update(lead_ns=lead_ns, start_ns=probe.start_ns, done_ns=ap.env.now, up=up)
        seen.update(down=(yield ap.probe(ap.users, beams)), ratio=ap.uplink_ratio("u/1", "irs"))

    changes = {"users.u": {"count": 2, "power_dbm": 13}, "ap.power_dbm": 33, "feedback.symbols": 1}
    summary = irsnet.run(managed(both, LINKS | changes)).summary
    # The first switch passes while the grant is on its way.
    assert (seen["lead_ns"], seen["start_ns"], seen["done_ns"]) == (48_000, 48_000, 168_000)
    assert seen["ratio"] == pytest.approx(0.01)
    for user in ("u/0", "u/1"):  # noise is 56 dB below the weaker
        assert seen["up"][user].powers == pytest.approx(seen["down"][user].powers / 100, rel=0.01)
    assert summary["airtime"]["feedback"] == pytest.approx(2 * 30e-6 / 0.02)  # the downlink's


def test_a_user_who_misses_the_grant_sends_no_pilots():
    powers = []

    def asking(ap):
        for _ in range(400):
            reports = yield ap.probe(ap.users, [ap.routes["irs"].beam(DIRECTION)], uplink=True)
            powers.append(reports["u/0"].powers[0])

    summary = irsnet.run(managed(asking, SILENT | {"feedback.loss": 0.25})).summary
    sent = np.array(powers) > 100
    assert sent.mean() == pytest.approx(0.75, abs=0.065)  # three deviations
    assert summary["transmit_energy_j"] == pytest.approx(sent.sum() * 10e-6 * 10**-0.7)


def test_under_nr_uplink_pilots_take_uplink_symbols():
    def asking(ap):
        while True:
            yield ap.probe(ap.users, grid(ap)[:20], uplink=True)

    changes = {"nr.numerology": 3, "radio.symbol_us": None, "duration_s": 0.01}
    _, events = traced(managed(asking, changes))
    probes = named(events, "track.probe")
    assert len(probes) > 10
    for probe in probes:  # DDDSU: the last 16 of every 70 symbols
        first = round(probe["t_ns"] % 625_000 / 625_000 * 70)
        assert probe["uplink"]
        assert 54 <= first <= 70 - probe["symbols"]


def two_cells(manager, changes):
    """Two single antennas 100 m apart. Free space gives 61.4 dB at 1 m."""
    irsnet.manager("own")(manager)
    return irsnet.load(
        {
            "duration_s": 0.002,
            "radio": {"carrier_ghz": 28, "noise_dbm": -90, "symbol_us": 10},
            "irs.enabled": False,
            "ap": {"antennas": 1, "isotropic": True, "power_dbm": 30},
            "aps": {"a": {"position_m": [0, 0]}, "b": {"position_m": [100, 0]}},
            "channel": {"budget": "physical", "fading": "none"},
            "training": {"scheme": "own", "pilot_samples": 1},
            "users.u": {"mobility": {"model": "static", "position_m": [0, 10]}, "power_dbm": 20},
            "users.v": {"mobility": {"model": "static", "position_m": [30, 10]}, "power_dbm": 20},
        },
        changes,
    )


def friis(power_dbm, distance_m):
    return 10 ** ((power_dbm + 90) / 10) * (299_792_458 / 28e9 / (4 * math.pi * distance_m)) ** 2


@pytest.mark.parametrize("uplink", [False, True])
def test_less_power_and_uplink_pilots_interfere_as_friis_says(uplink):
    def rival(ap):
        ap.steer("u/0", ap.routes["a"].beam(0), power_db=-3)
        if uplink:
            yield ap.probe(["v/0"], [ap.routes["b"].beam(0)] * 300, uplink=True)
        ap.steer("v/0", ap.routes["b"].beam(0), power_db=-7)
        yield ap.env.timeout(1)

    flows = {"users.u.traffic": {"model": "periodic", "period_ms": 1, "offset_ms": 0.5}}
    flows |= {} if uplink else {"users.v.traffic.model": "saturated"}
    rows = irsnet.run(two_cells(rival, flows)).packets.to_pylist()
    row = next(row for row in rows if row["user"] == "u/0")
    interference = friis(20, 30) if uplink else friis(23, math.hypot(100, 10))
    assert row["snr_db"] == pytest.approx(10 * math.log10(friis(27, 10)), abs=1e-3)
    assert row["sinr_db"] == pytest.approx(
        row["snr_db"] - 10 * math.log10(1 + interference), abs=1e-3
    )


def test_a_neighbour_s_data_is_noise_to_uplink_pilots():
    seen = []

    def listening(ap):
        ap.steer("v/0", ap.routes["b"].beam(0), power_db=-5)
        seen.append((yield ap.probe(["u/0"], [ap.routes["a"].beam(0)] * 1000, uplink=True)))

    changes = {"users.v.traffic.model": "saturated", "users.u.power_dbm": -100, "duration_s": 0.02}
    irsnet.run(two_cells(listening, changes))
    # The mean of 1,000 exponential powers, within three deviations.
    assert seen[0]["u/0"].powers.mean() == pytest.approx(1 + friis(25, 100), rel=0.1)


def test_pilots_that_nobody_sends_still_hear_the_neighbour():
    """The notice is lost. Short packets of the other cell fill half the air, all the way."""
    heard = []

    def listening(ap):
        ap.steer("v/0", ap.routes["b"].beam(0))
        heard.extend((yield ap.probe("u/0", [ap.routes["a"].beam(0)] * 300, uplink=True)).values())

    traffic = {"model": "periodic", "period_ms": 0.02}
    changes = {"users.v.traffic": traffic, "feedback.loss": 0.999, "duration_s": 0.004}
    irsnet.run(two_cells(listening, changes))
    # Three standard errors of 200 powers that are exponential in half of the symbols.
    assert heard[0].powers[:200].mean() == pytest.approx(1 + friis(30, 100) / 2, rel=0.3)


def test_a_user_has_one_radio_for_its_pilots():
    def sounding(ap, routes):
        ap.steer("u/0", ap.routes["a"].beam(0))
        yield ap.env.all_of(
            [ap.probe("u/0", [ap.routes[name].beam(0)] * 100, uplink=True) for name in routes]
        )

    traffic = {"model": "periodic", "period_ms": 1, "offset_ms": 0.5, "deadline_ms": 0.2}
    scenario = two_cells(
        sounding,
        {"users.u": {"traffic": traffic, "power_dbm": -40}, "training.options.routes": "b"},
    )
    assert irsnet.run(scenario).packets["cause"].to_pylist() == ["interference", None]
    _, events = traced(irsnet.load(scenario, {"training.options.routes": "ab"}), "protocol")
    assert [event["t_ns"] for event in named(events, "track.probe")] == [0, 1_000_000]


def test_a_free_axis_stays_on_each_sender_of_pilots_and_not_on_an_interferer():
    def heard(users):
        powers = []

        def listening(ap):
            ap.steer("v/0", ap.routes["b"].beam(0))
            yield ap.env.timeout(500_000)
            beam = ap.routes["irs"].beam(ap.routes["irs"].beam_at([0, 15]).horizontal)
            powers.extend((yield ap.probe(users, [beam] * 100, uplink=True))["u/0"].powers)

        def user(height_m, power_dbm):
            place = {"model": "static", "position_m": [0, 15, height_m]}
            return {"mobility": place, "power_dbm": power_dbm}

        traffic = {"model": "saturated", "direction": "uplink", "access": "grant"}
        loud = user(2.5, 50) | {"traffic": traffic | {"grant_period_ms": 0.02}}
        panel = {"position_m": [0, 20, 0], "facing_deg": 270, "columns": 16, "rows": 16, "ap": "a"}
        changes = {"irs": panel | {"enabled": True}, "users.v": loud}
        changes |= {"users.u": user(0, -100), "users.w": user(0, -100)}
        with registry.using():
            irsnet.run(two_cells(listening, changes))
        return powers

    assert heard(["u/0", "w/0"]) == pytest.approx(heard(["u/0"]))


def test_the_net_rate_bears_only_the_training_of_the_user_s_own_ap():
    def lopsided(ap):
        ap.steer("u/0", ap.routes["a"].beam(0))
        ap.steer("v/0", ap.routes["b"].beam(0))
        yield ap.probe("u/0", [ap.routes["a"].beam(0)] * 100)

    users = irsnet.run(two_cells(lopsided, {"observe.period_ms": 0.1})).summary["users"]
    links = [user["link"] for user in users.values()]
    assert [one["net_rate_bps_hz"] / one["rate_bps_hz"] for one in links] == pytest.approx([0.5, 1])


def test_antennas_that_are_turned_off_radiate_nothing():
    def sparing(ap):
        ap.steer("u/0", beam := ap.routes["a"].codeword(np.arange(16) == 3))
        yield ap.probe("u/0", [beam] * 3)

    traffic = {"model": "periodic", "period_ms": 1, "offset_ms": 0.5}
    summary = irsnet.run(
        two_cells(sparing, {"ap.antennas": 16, "users.u.traffic": traffic})
    ).summary
    assert summary["transmit_energy_j"] == pytest.approx((3 + 2) * 1e-5 / 16)


def test_with_several_aps_auto_ignores_the_rule_for_retries():
    scenarios = (
        irsnet.load("plant", {"routing.retry": rule}, variant="two_aps")
        for rule in ("same", "other")
    )
    assert [timing.mac_settings(scenario).retry_other for scenario in scenarios] == [True, True]


def test_a_user_who_contends_takes_no_power_control():
    def saving(ap):
        ap.steer("u/0", None, power_db=-3)
        yield ap.env.timeout(1)

    traffic = {"direction": "uplink", "access": "contention"}
    changes = {"contention": {"period_ms": 1, "slots": 4}, "users.u.traffic": traffic}
    with pytest.raises(irsnet.InputError, match="contends"):
        irsnet.run(managed(saving, changes))


@pytest.mark.slow
@pytest.mark.parametrize("element_snr_db", [-5, 0, 7])
def test_least_squares_loses_what_theory_says(element_snr_db):
    """N orthogonal pilots estimate each element at 1 / N of the aligned SNR. Its phase is then off
    by an angle whose mean cosine follows from Rice's law."""
    irsnet.load_plugin(EXAMPLES / "least_squares.py")
    snr = 10 ** (element_snr_db / 10)
    cosine = math.sqrt(math.pi * snr) / 2 * (special.i0e(snr / 2) + special.i1e(snr / 2))
    power_dbm = still().ap.power_dbm - aligned_db() + 10 * math.log10(160 * snr / 1000)
    changes = {"training.scheme": "least_squares", "training.options.period_ms": 2}
    changes |= {"users.u.power_dbm": power_dbm, "duration_s": 0.6, "warmup_s": 0.002}
    link = irsnet.run(still(SILENT | COHERENT | changes)).summary["link"]
    # Three standard errors of 300 estimates at -5 dB, and 0.02 dB for taking the mean in dB.
    assert link["beam_loss_db"] == pytest.approx(
        -20 * math.log10(cosine), abs=0.17 * (1 - cosine) / 0.55 + 0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize(("lasting_ms", "correlation"), [(None, 0), (0.02, 0.607), (math.inf, 1)])
def test_the_phase_lasts_as_long_as_it_is_told(lasting_ms, correlation):
    samples = []

    def listening(ap):
        while True:
            samples.append((yield ap.probe(ap.users, grid(ap)[89:90]))["u/0"].samples[0])

    irsnet.run(managed(listening, SILENT | COHERENT | {"training.phase_coherence_ms": lasting_ms}))
    turns = np.exp(1j * np.diff(np.angle(samples)))
    assert abs(turns.mean() - correlation) < 3 * math.sqrt((1 - correlation**2) / len(turns)) + 1e-4


def test_the_phase_also_drifts_within_a_probe():
    turns = []

    def listening(ap):
        while True:
            samples = (yield ap.probe(ap.users, grid(ap)[89:90] * 6))["u/0"].samples
            turns.append(np.exp(1j * np.angle(samples[5] / samples[0])))

    irsnet.run(managed(listening, SILENT | COHERENT | {"training.phase_coherence_ms": 0.05}))
    assert abs(np.mean(turns) - math.exp(-1)) < 3 / math.sqrt(len(turns))


class ComplexKalman:
    """Tracks a direction and its rate from one complex sample a step, half a beam off."""

    def __init__(self, direction, gain):
        self.state, self.spread = np.array([direction, 0.0]), np.diag([1e-3, 1e-3]) ** 2
        self.gain, self.side = gain, 1

    def weights(self):
        motion = np.array([[1, 1], [0, 1]])
        self.state = motion @ self.state
        self.spread = motion @ self.spread @ motion.T + np.diag([0, 2e-5**2])
        self.side *= -1
        return centred(self.state[0] + self.side / 160).conj()

    def update(self, weights, sample):
        expected, nearby = (np.mean(weights * centred(self.state[0] + d)).real for d in (0, 1e-7))
        slope = np.array([(nearby - expected) / 1e-7, 0])
        noise = 0.5 / abs(self.gain) ** 2
        step = self.spread @ slope / (slope @ self.spread @ slope + noise)
        self.state = self.state + step * ((sample / self.gain).real - expected)
        self.spread = self.spread - np.outer(step, slope @ self.spread)


def centred(direction):
    """Each column's share of a wave, with its phase against the panel's middle."""
    return np.exp(1j * np.pi * (np.arange(160) - 79.5) * direction)


@pytest.mark.slow
def test_a_kalman_tracker_on_complex_samples_matches_a_model_of_it_in_numpy():
    truth, errors, gains = [], [], []

    def tracking(ap):
        surface = ap.routes["irs"]

        def direction():
            return surface.beam_at(ap.position("u/0")).horizontal

        first = [surface.codeword(centred(direction()).conj())] * 50
        gains.append((yield ap.probe(ap.users, first))["u/0"].samples.mean())
        tracker = ComplexKalman(direction(), gains[-1])
        while True:
            yield ap.env.timeout(990_000)
            weights = tracker.weights()
            report = (yield ap.probe(ap.users, [surface.codeword(weights)]))["u/0"]
            tracker.update(weights, report.samples[0])
            truth.append(direction())
            errors.append(tracker.state[0] - truth[-1])

    arc = {"model": "arc", "radius_m": 2, "speed_mps": 0.5}
    changes = COHERENT | {"users.u": {"mobility": arc, "traffic": None}, "duration_s": 2}
    changes |= {"positioning.period_ms": 0.01, "training.pilot_samples": 1, "ap.power_dbm": -3}
    irsnet.run(managed(tracking, changes | {"training.phase_coherence_ms": math.inf}))
    simulated = np.sqrt(np.mean(np.square(errors[100:])))

    rng, modelled = np.random.default_rng(1), []
    tracker = ComplexKalman(truth[0], gain := abs(gains[0]))
    for direction in truth:
        weights = tracker.weights()
        noise = complex(*rng.normal(0, 0.5**0.5, 2))
        tracker.update(weights, gain * np.mean(weights * centred(direction)) + noise)
        modelled.append(tracker.state[0] - direction)
    # Each has about 200 independent errors, so their ratio has a deviation of 7%.
    assert simulated == pytest.approx(np.sqrt(np.mean(np.square(modelled[100:]))), rel=0.2)
    assert simulated < 0.1 * 2 / 160  # of a beam

    errors.clear()
    irsnet.run(managed(tracking, changes | {"duration_s": 0.3}))
    assert np.sqrt(np.mean(np.square(errors[100:]))) > 7 * simulated


def test_positions_are_noisy_and_late_and_asking_again_changes_none():
    seen = []

    def looking(ap):
        while True:
            yield ap.env.timeout(1_000_000)
            if ap.env.now > 3_500_000:
                seen.append((ap.env.now, ap.position_ns(), *ap.position("u/0")))

    walk = {"model": "waypoints", "points": [[0, 0, 2], [2, 20, 2]]}
    changes = {"positioning": {"error_m": 0.05, "period_ms": 2, "latency_ms": 3.5}, "duration_s": 1}
    irsnet.run(managed(looking, changes | {"users.u.mobility": walk, "users.u.traffic": None}))
    table = np.array(seen)
    assert set(table[:, 0] - table[:, 1]) == {4e6, 5e6}
    fixes = np.unique(table[:, 1:], axis=0)
    assert len(fixes) == len(set(table[:, 1]))
    errors_m = fixes[:, 1:] - [0, 2, 0] - np.outer(fixes[:, 0] / 1e9, [10, 0, 0])
    # Three standard errors of 500 fixes.
    assert errors_m.mean(axis=0) == pytest.approx([0, 0, 0], abs=0.007)
    assert errors_m.std(axis=0) == pytest.approx([0.05] * 3, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["paper", "panel"])
def test_exact_positions_lose_nothing_and_noisy_ones_lose_less_with_probes(scenario):
    irsnet.load_plugin(EXAMPLES / "positions.py")

    def loss_db(error_m, **options):
        changes = {"training": {"scheme": "positions", "options": options}, "duration_s": 0.2}
        changes |= {"positioning.error_m": error_m, "observe": {}}
        return irsnet.run(irsnet.load(scenario, changes)).summary["link"]["beam_loss_db"]

    # A robot goes 2 mm in half a round, and the line errs where it turns.
    assert abs(loss_db(0, period_ms=2, fixes=1)) < 0.15
    assert loss_db(0.1, probes=7) < loss_db(0.1) > 1


def test_a_late_joiner_has_no_position_until_it_is_measured():
    seen = []

    def looking(ap):
        yield ap.listen("joined").get()
        seen.append(ap.position("u/0"))
        yield ap.env.timeout(2_000_000)
        seen.append([ap.position_ns(), *ap.position("u/0")])

    walk = {"model": "waypoints", "points": [[0, 0, 2], [2, 20, 2]], "join_s": 0.009}
    irsnet.run(managed(looking, {"positioning.period_ms": 10, "users.u.mobility": walk}))
    assert seen == [None, pytest.approx([1e7, 0.1, 2, 0])]


def test_less_power_lowers_the_snr_and_link_adaptation_knows_it():
    def saving(ap):
        beam = ap.routes["irs"].beam(DIRECTION)
        ap.steer("u/0", beam, snr=10 ** (best_db / 10))
        yield ap.env.timeout(10_000_000)
        ap.steer("u/0", beam, power_db=-50)

    best_db = aligned_db()
    flow = {"model": "periodic", "period_ms": 2, "offset_ms": 1, "bytes": 400}
    changes = {"users.u.traffic": flow, "mac.target_bler": 1e-6, "retraining.snr_drop_db": 3}
    result, events = traced(managed(saving, changes))
    assert result.packets["snr_db"].to_pylist() == pytest.approx([best_db] * 5 + [best_db - 50] * 5)
    assert len(set(result.packets["air_ns"][5:].to_pylist())) == 1
    assert result.summary["packets"]["on_time"] == 10
    assert [e.get("backoff_db") for e in named(events, "packet.sent")][4:6] == [
        None,
        pytest.approx(50),
    ]


def test_the_ap_takes_a_direction_or_weights_beside_a_codeword():
    found = {}

    def trying(ap):
        surface, antennas = ap.routes["irs"], np.arange(64)
        toward = surface.beam_at([0.5, 2]).ap
        aligned = np.exp(-1j * np.pi * antennas * toward)
        taper = np.hanning(66)[1:-1]
        weights = [toward, toward + 1 / 64, 5 * aligned, antennas == 3, aligned * taper]
        beams = [surface.codeword(ALIGNED, ap=one) for one in weights]
        found["powers"] = (yield ap.probe(ap.users, beams))["u/0"].powers
        found["shares"] = [
            1,
            (64 * math.sin(math.pi / 128)) ** -2,
            1,
            1 / 64,
            taper.mean() ** 2 / np.mean(taper**2),
        ]
        ap.steer("u/0", beams[3])

    changes = {"training.axes": ["ap", "horizontal"], "ap.facing_deg": 250, "observe": {}}
    link = irsnet.run(managed(trying, changes)).summary["link"]
    # Noise is 58 dB below the weakest.
    assert found["powers"] / found["powers"][0] == pytest.approx(found["shares"], rel=0.01)
    assert link["beam_loss_db"] == pytest.approx(10 * math.log10(64), abs=1e-3)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda ap: ap.position("u/0"), r"no \[positioning\]"),
        (lambda ap: ap.steer("u/0", None, power_db=3), "-200 to 0"),
        (lambda ap: ap.record("a.b", 1), "without a dot"),
        (lambda ap: ap.record("a", math.nan), "finite number"),
        (lambda ap: ap.routes["irs"].beam_at(None), r"\[x, y\]"),
        (lambda ap: ap.routes["irs"].codeword(ALIGNED, ap=[1, 2]), "64 finite weights"),
        (lambda ap: ap.routes["direct"].codeword(np.ones(64), ap=0), "Leave out ap"),
        (lambda ap: ap.probe(ap.users, grid(ap), uplink=True), "pilots of 2 users"),
        (
            lambda ap: ap.probe("u/0", grid(ap), reduce=lambda h: np.eye(160) @ h.samples),
            "coherent",
        ),
    ],
)
def test_a_slip_names_its_cause(slip, words):
    def slipping(ap):
        yield slip(ap)

    changes = {"channel.direct": True, "users.u.count": 3, "radio.bandwidth_mhz": 0.2}
    with pytest.raises(irsnet.InputError, match=words):
        irsnet.run(managed(slipping, changes))


def everything(ap, most_backoff_db):
    """Uses all of the above at once, on every route."""
    while True:
        for route in ap.routes.values():
            users = [user for user in ap.users if ap.position(user) is not None]
            beams = [route.beam_at(ap.position(user)) for user in users]
            if route.has_surface:
                toward = np.ones(route.ap_antennas)
                beams.append(route.codeword(np.ones(route.columns), ap=toward))
            if beams:
                reports = yield ap.probe(users, beams, uplink=ap.rng.random() < 0.7)
                for user, report in reports.items():
                    beam = beams[report.powers.argmax()]
                    ap.steer(user, beam, snr=1.0, power_db=-most_backoff_db * ap.rng.random())
                    ap.record("power", report.powers.max())
        yield ap.env.timeout(2_000_000)


@pytest.mark.parametrize("seed", drawing.slow_after(8, range(80)))
def test_they_keep_the_books_wherever_they_meet(seed):
    rng = random.Random(seed)
    data = drawing.any_scenario(rng)
    data = drawing.with_aps(data, rng) if rng.random() < 0.6 else data
    data = drawing.with_contention(data, rng) if rng.random() < 0.2 else data
    irsnet.manager("own")(everything)
    changes = COHERENT | {"training.scheme": "own", "training.phase_coherence_ms": 1}
    changes["training.options.most_backoff_db"] = 0 if "contention" in data else 10
    scenario = irsnet.load(data, changes | {"positioning.error_m": 0.01})
    result, events = traced(irsnet.load(scenario, {"observe.period_ms": 0.3}))
    summary = result.summary
    assert result.packets.equals(irsnet.run(scenario).packets)
    for ap in scenario.aps or [None]:
        spans_ns = drawing.busy_spans_ns(events, ap)
        assert all(before[1] <= after[0] for before, after in pairwise(spans_ns))
    assert min(summary["airtime"].values()) >= 0
    link = summary["link"]
    assert link["rate_bps_hz"] is None or 0 <= link["net_rate_bps_hz"] <= link["rate_bps_hz"]
    senders_dbm = [
        one.power_dbm for one in (scenario.ap, *scenario.aps.values(), *scenario.users.values())
    ]
    most_w = 10 ** (max(senders_dbm) / 10 - 3) * (len(summary["users"]) + len(scenario.aps) + 1)
    shares_j = sum(user["transmit_energy_j"] for user in summary["users"].values())
    assert (
        0 <= shares_j <= summary["transmit_energy_j"] * (1 + 1e-9) <= most_w * scenario.duration_s
    )
