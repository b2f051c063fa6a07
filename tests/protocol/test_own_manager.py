"""A user's own manager pays for what it does, learns nothing for free, and is told its slips."""

import inspect
import math

import numpy as np
import pytest
from support import named, still, traced

import irsnet
from irsnet.protocol import guard
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
LINKS = {"control.latency_us": 20, "feedback.latency_us": 50, "irs.switch_us": 2}
DIRECTION = 0.5 * 0.5 / math.hypot(0.5, 2)  # of the still user: the cosine times 2d/λ


@pytest.fixture(autouse=True)
def forget():
    with registry.using():
        yield


def managed(manager, changes=None):
    irsnet.manager("own")(manager)
    return still({"training.scheme": "own", "duration_s": 0.02} | (changes or {}))


def grid(ap):
    surface = ap.routes["irs"]
    return [surface.beam(-1 + (2 * n + 1) / surface.columns) for n in range(surface.columns)]


def single_beam(ap, period_ms=20):
    beams = grid(ap)
    while True:
        tick = ap.env.timeout(period_ms * 1e6)
        heard = yield ap.probe(ap.users, beams, reduce=lambda heard: heard.powers.argmax())
        for user, report in heard.items():
            ap.steer(user, beams[report.value])
        yield tick


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"training.burst_symbols": 20, "feedback.symbols": 1}])
def test_a_copy_of_the_single_beam_sweep_matches_the_built_in_one(changes):
    irsnet.manager("own")(single_beam)
    own, built_in = (
        irsnet.run(irsnet.load("warehouse", changes | {"duration_s": 0.5, "training.scheme": name}))
        for name in ("own", "single_beam")
    )
    assert own.summary["airtime"]["training"] == built_in.summary["airtime"]["training"]
    assert own.summary["airtime"]["feedback"] == built_in.summary["airtime"]["feedback"]
    # They draw the same noise, and differ only in that this one waits for the last report.
    missed = [result.summary["packets"]["lost"] for result in (own, built_in)]
    assert missed[0] == pytest.approx(missed[1], abs=2)


@pytest.mark.parametrize(
    ("changes", "reduce", "report_us"),
    [
        ({}, None, 0),
        ({"feedback.rate_mbps": 1}, None, 32 + 8 * 8),
        ({"feedback.rate_mbps": 1, "training.coherent": True}, None, 32 + 18 * 8),
        ({"feedback.rate_mbps": 1}, lambda heard: heard.powers.argmax(), 32),
        ({"feedback.rate_mbps": 1}, lambda heard: {"a": heard.powers[:2], "b": 1j}, 32 + 2 * 8),
        ({"feedback": {"symbols": 2, "value_bits": 9}}, None, 70),  # 104 bits are 6.5 symbols
    ],
)
def test_airtime_and_round_trips_are_sums_by_hand(changes, reduce, report_us):
    times_ns = []

    def thrice(ap):
        for _ in range(3):
            yield ap.probe("u/0", grid(ap)[:10], reduce=reduce)
            times_ns.append(ap.env.now)

    summary = irsnet.run(managed(thrice, LINKS | changes)).summary
    trip_ns = 1000 * (20 + 10 * (2 + 10) + report_us + 50)
    assert times_ns == [trip_ns, 2 * trip_ns, 3 * trip_ns]
    assert summary["airtime"]["training"] == pytest.approx(3 * 120 / 20e3)
    assert summary["training"]["symbols"] == 30


def test_in_deep_noise_it_does_no_better_than_chance():
    """At -10 dB a symbol, the right one of 160 exponential powers has a mean of 1.1."""
    power_dbm = (
        23 - 10 - irsnet.run(still({"training.scheme": "oracle"})).packets["snr_db"][0].as_py()
    )
    changes = {"ap.power_dbm": power_dbm, "training.pilot_samples": 1, "duration_s": 2}
    changes |= {"training.options.period_ms": 2, "users.u.traffic.rate_pps": 1}
    summary = irsnet.run(managed(single_beam, changes)).summary
    assert summary["users"]["u/0"]["training"]["sweeps"] == 1000
    # Chance gives 6 of 1,000, and that little signal 9, each with a deviation of 3.
    assert summary["training"]["success_ratio"] < 0.02


def test_coherent_samples_keep_their_phases_but_for_one_that_is_unknown():
    seen = []

    def listen(ap):
        weights = np.exp(-1j * np.pi * np.arange(160) * DIRECTION)
        beams = [ap.routes["irs"].codeword(weights * turn) for turn in (1, 1j, -0.5)]
        for _ in range(200):
            seen.append(
                (yield ap.probe(["u/0"], [*beams, ap.routes["irs"].beam(DIRECTION)]))["u/0"]
            )

    irsnet.run(managed(listen, {"training.coherent": True}))
    samples = np.array([report.samples for report in seen])
    # Noise is 60 dB below these.
    assert samples[:, 1:3] / samples[:, :1] == pytest.approx(
        np.tile([1j, -0.5], (200, 1)), abs=5e-3
    )
    assert seen[0].powers == pytest.approx(abs(samples[0]) ** 2)
    assert seen[0].powers[0] == pytest.approx(seen[0].powers[3], rel=5e-3)
    assert abs(np.mean(samples[:, 0] / abs(samples[:, 0]))) < 3 / 200**0.5
    irsnet.run(managed(listen))
    assert seen[-1].samples is None


def test_what_it_knows_of_a_panel_is_what_a_user_then_hears():
    found = {}

    def compare(ap):
        panel = ap.routes["irs"]
        range_m = math.hypot(0.5, 2, 0.3)
        point = panel.normal[0] + 0.25 / range_m, panel.normal[1] + 0.15 / range_m, range_m
        rows = np.exp(2j * np.pi * ap.rng.random((8, 32)))
        beams = [panel.beam(*point), panel.beam(*point[:2]), panel.beam(0, 0), panel.codeword(rows)]
        found["known"] = panel.gains(beams, *point)[0]
        found["heard"] = (yield ap.probe(ap.users, beams))["u/0"].powers

    changes = {"irs": {"columns": 32, "rows": 8, "phase_bits": 1}, "ap.power_dbm": 70}
    changes |= {"channel.wavefront": "spherical", "training.axes": ["horizontal", "vertical"]}
    irsnet.run(managed(compare, changes | {"users.u.mobility.position_m": [0.5, 2, 0.3]}))
    assert found["heard"] / found["heard"][0] == pytest.approx(
        found["known"] / found["known"][0], rel=0.01
    )


def test_one_beam_for_two_users_still_needs_a_switch_between_them():
    def share(ap):
        beam = ap.routes["irs"].beam(DIRECTION)
        for user in ap.users:
            ap.steer(user, beam if user == "u/0" else lambda t_ns: beam)
        yield ap.env.timeout(0)

    changes = {"users.u": {"count": 2, "traffic": {"model": "saturated"}}, "irs.switch_us": 10}
    airtime = irsnet.run(managed(share, changes)).summary["airtime"]
    assert airtime["switching"] == airtime["data"] == 0.5


def test_it_hears_news_and_hands_users_over():
    heard = []

    def route(ap):
        news = ap.listen("joined", "failure", "request", "left")
        by_surface, direct = ap.routes["irs"].beam(DIRECTION), ap.routes["direct"].beam(0.9)
        while True:
            item = yield news.get()
            heard.append((item.kind, item.route))
            if item.kind == "joined":
                yield ap.probe([item.user], [direct])
                ap.steer(item.user, direct)
                ap.reserve(item.user, [by_surface])
            elif item.kind == "request":
                ap.steer(item.user, by_surface)

    changes = {"channel.direct": True, "routing.retry": "other", "mac.max_transmissions": 2}
    changes |= {"outages.cut": {"link": "ap_user", "start_s": 0, "end_s": 1, "loss_db": 150}}
    changes |= {"users.u.traffic": {"model": "periodic", "period_ms": 2, "offset_ms": 1}}
    changes |= {"ap.power_dbm": 0, "retraining.failures": 2, "users.u.mobility.leave_s": 0.01}
    result, events = traced(managed(route, changes))
    failure, request = ("failure", "direct"), ("request", "direct")
    assert heard == [("joined", ""), failure, failure, request, ("left", "")]
    assert result.packets["transmissions"].to_pylist() == [2, 2, 1, 1, 1]
    assert [event["route"] for event in named(events, "beam.steered")] == ["direct", "irs"]


def test_on_report_is_called_even_if_the_command_is_lost():
    calls = []

    def ask(ap):
        for _ in range(50):
            yield ap.probe(ap.users, grid(ap)[:1], on_report=lambda _, report: calls.append(report))

    irsnet.run(managed(ask, {"control": {"loss": 0.3, "retries": 0}}))
    assert len(calls) == 50 > calls.count(None) > 0


def test_a_delay_is_rounded_so_that_the_clock_stays_whole():
    def odd(ap):
        yield ap.env.timeout(np.float32(1000.4))
        ap.steer("u/0", grid(ap)[89])
        yield ap.env.timeout(math.inf)

    _, events = traced(managed(odd, {"users.u.traffic.rate_pps": 1000}))
    assert named(events, "beam.steered")[0]["t_ns"] == 1000
    assert {type(event["t_ns"]) for event in events} == {int}


class Odd(Exception):
    def __init__(self, *, code):
        super().__init__("odd", code)


def raising(ap):
    yield ap.env.timeout(1)
    raise Odd(code=3)  # here


def nested(ap):
    def inner():
        yield ap.env.timeout(1)
        return [][0]  # here

    yield ap.env.process(inner())


def unknown_user(ap):
    yield ap.probe(["u/1"], grid(ap))  # here


def wrong_shape(ap):
    yield ap.probe(ap.users, [ap.routes["irs"].codeword(np.ones(7))])  # here


def many_directions(ap):
    yield ap.probe(ap.users, [ap.routes["irs"].beam(np.zeros(3))])  # here


def no_beams(ap):
    yield ap.probe(ap.users, [0.1, 0.2])  # here


def steers_to_a_number(ap):
    yield ap.steer("u/0", 0.3)  # here


def decibels(ap):
    yield ap.steer("u/0", None, snr=-3)  # here


def bad_course(ap):
    ap.steer("u/0", lambda t_ns: grid(ap)[0] if t_ns < 5 else None)  # here
    yield ap.env.timeout(1)


def bad_reduce(ap):
    yield ap.probe(ap.users, grid(ap), reduce=lambda heard: heard[5])  # here


def bad_on_report(ap):
    yield ap.probe(ap.users, grid(ap), on_report=lambda user, report: 1 / 0)  # here


def unsized_report(ap):
    yield ap.probe(ap.users, grid(ap), reduce=lambda heard: "text")  # here


def yields_a_number(ap):
    yield 1000  # here


def never_yields(ap):  # here
    ap.steer("u/0", None)


def zero_delays(ap):
    while True:
        yield ap.env.timeout(0)  # here


def forgets_to_yield(ap):
    yield ap.env.timeout(1)
    beams = grid(ap)[:1]
    while True:
        ap.probe(["u/0"], beams)  # here


def waits_for_nobody(ap):
    while True:
        for user in ap.users[3:]:  # here
            yield ap.probe([user], grid(ap))


def spins(ap):
    yield ap.env.timeout(1)
    while True: pass  # here  # fmt: skip  # noqa: E701


@pytest.mark.parametrize(
    ("manager", "words"),
    [
        (raising, "Odd: .*3"),
        (nested, "IndexError"),
        (unknown_user, "no user 'u/1'.*Did you mean"),
        (wrong_shape, r"shape \(160,\) or \(1, 160\), not \(7,\)"),
        (many_directions, "one finite number"),
        (no_beams, "list of one or more beams"),
        (steers_to_a_number, "takes a beam, not float"),
        (decibels, "not dB"),
        (bad_course, "gave NoneType"),
        (bad_reduce, "IndexError"),
        (bad_on_report, "ZeroDivisionError"),
        (unsized_report, "reduce gave a str"),
        (yields_a_number, "Yield only events"),
        (never_yields, "never yields"),
        (zero_delays, "time stands still at 0 ns"),
        (forgets_to_yield, "time stands still at 1 ns"),
        (waits_for_nobody, "time stands still"),
        (spins, "time has stood still"),
    ],
)
def test_a_mistake_is_shown_at_its_own_line(manager, words, monkeypatch):
    if manager is spins:
        monkeypatch.setattr(guard, "_TICK_S", 0.01)
    lines, first = inspect.getsourcelines(manager)
    line = first + next(n for n, text in enumerate(lines) if "# here" in text)
    with pytest.raises(
        irsnet.InputError, match=f"(?s)test_own_manager.py.?, line {line}\\b.*{words}"
    ):
        irsnet.run(managed(manager, {"users.u.traffic.rate_pps": 1000, "users.v.count": 2}))
