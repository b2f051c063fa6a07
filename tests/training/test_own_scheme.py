import runpy

import numpy as np
import pytest
from support import ROOT, still

import irsnet

EXAMPLE = str(ROOT / "docs" / "examples" / "own_scheme.py")


class Exhaustive:
    """The single-beam sweep again, through the public interface."""

    def __init__(self, axis, rng):
        self.directions = -1 + (2 * np.arange(axis.elements) + 1) / axis.elements
        self.beams = axis.codewords(self.directions)

    def rounds(self):
        return [self.beams]

    def decide(self, powers):
        return self.directions[powers.argmax(axis=1)]


@pytest.mark.slow
def test_the_example_runs(capsys):
    scheme = runpy.run_path(EXAMPLE, run_name="__main__")["RowAndColumn"]
    assert capsys.readouterr().out.count("success_ratio") == 2
    (row,) = irsnet.accuracy(irsnet.load("paper"), [46.4], 200, scheme=scheme)
    assert row["symbols"] == 13 + 13
    assert row["success_ratio"] > 0.9
    summary = irsnet.run(still({"duration_s": 0.1}), custom=irsnet.Custom(scheme=scheme)).summary
    assert (summary["training"]["symbols"], summary["training"]["success_ratio"]) == (26, 1)


@pytest.mark.parametrize("decoder", ["threshold", "pattern"])
def test_it_meets_the_same_channel_as_a_built_in_scheme(decoder):
    changes = {"training.scheme": "single_beam", "training.decoder": decoder, "ap.power_dbm": 5}
    scenario = irsnet.load("paper", changes | {"replications": 1, "duration_s": 0.1})
    own = irsnet.run(scenario, custom=irsnet.Custom(scheme=Exhaustive)).summary
    built_in = irsnet.run(scenario).summary
    assert own["training"] == built_in["training"]
    assert own["packets"] == built_in["packets"]
    (row,) = irsnet.accuracy(scenario, [90], 20, scheme=Exhaustive)
    assert row == pytest.approx(irsnet.accuracy(scenario, [90], 20)[0])


@pytest.mark.parametrize(
    ("method", "fault", "message"),
    [
        ("rounds", lambda self: self.beams, r"shape \(symbols, 160\)"),
        ("rounds", lambda self: [], "shape"),
        ("rounds", lambda self: [2 * self.beams], "cannot amplify"),
        ("rounds", lambda self: [np.nan * self.beams], "weight"),
        ("decide", lambda self, powers: 0.0, "for each user"),
        ("decide", lambda self, powers: np.nan * powers[:, 0], "finite"),
    ],
)
def test_a_faulty_scheme_is_told_why(method, fault, message):
    scheme = type("Faulty", (Exhaustive,), {method: fault})
    with pytest.raises(irsnet.InputError, match=message):
        irsnet.accuracy(still(), [30], 2, scheme=scheme)
    with pytest.raises(irsnet.InputError, match=message):
        irsnet.run(still(), custom=irsnet.Custom(scheme=scheme))


class Adapts(Exhaustive):
    def rounds(self):
        powers = yield self.beams[::2]
        yield self.beams[1::2] if powers is None else self.beams[:1]


class Narrows(Exhaustive):
    last = None

    def rounds(self):
        return [self.beams if self.last is None else self.beams[self.last - 2 : self.last + 3]]

    def decide(self, powers):
        self.last = int(powers[0].argmax())
        return super().decide(powers)


class Smooths(Exhaustive):
    mean = 0

    def decide(self, powers):
        self.mean = 0.9 * self.mean + 0.1 * powers
        return super().decide(self.mean)


class Counts(Exhaustive):
    """It keeps a count, and draws afresh each time, which is harmless."""

    def __init__(self, axis, rng):
        super().__init__(axis, rng)
        self.rng, self.calls = rng.spawn(1)[0], 0

    def rounds(self):
        return [self.beams * np.exp(2j * np.pi * self.rng.random())]

    def decide(self, powers):
        self.calls += 1
        return super().decide(powers) + 1e-6 * self.rng.random()


class Learns(Exhaustive):
    """It prefers the beams where any user has been, and needs to know no rows for that."""

    crowd = 0

    def decide(self, powers):
        directions = super().decide(powers + self.crowd)
        self.crowd = 2 * powers.max(axis=0)
        return directions


def with_scheme(scheme):
    changes = {"duration_s": 0.05, "retraining.period_ms": 5, "users.v.count": 1}
    return irsnet.run(still(changes), custom=irsnet.Custom(scheme=scheme)).summary


@pytest.mark.parametrize("scheme", [Adapts, Narrows, Smooths])
def test_a_scheme_that_tries_to_adapt_is_pointed_to_managers(scheme):
    with pytest.raises(irsnet.InputError, match=r"test_own_scheme.py, line \d+: .*irsnet.manager"):
        with_scheme(scheme)


@pytest.mark.filterwarnings("error")
def test_a_scheme_with_a_harmless_memory_still_runs():
    assert with_scheme(Counts)["training"]["success_ratio"] == 1
    with pytest.warns(irsnet.InputWarning, match="depends on earlier sweeps"):
        assert with_scheme(Learns)["training"]["sweeps"] == 10
