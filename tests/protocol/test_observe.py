"""SNR, rate, energy and a manager's own figures as results."""

import json
import math

import numpy as np
import pytest
from protocol.test_own_manager import DIRECTION, grid, managed, single_beam
from report.cases import command
from scipy import special, stats
from support import still

import irsnet
from irsnet.scenario.plugins import registry

pytestmark = pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
SILENT = {"users.u.traffic": None, "observe.period_ms": 1}


@pytest.fixture(autouse=True)
def forget():
    with registry.using():
        yield


def aligned_db():
    return irsnet.run(still({"training.scheme": "oracle"})).packets["snr_db"][0].as_py()


def test_a_beam_half_a_width_off_loses_what_dirichlet_says():
    def off(ap):
        ap.steer("u/0", ap.routes["irs"].beam(DIRECTION + 1 / 160), power_db=-3)
        while True:  # a tenth of the air
            yield ap.probe(ap.users, grid(ap)[:10]) & ap.env.timeout(1_000_000)

    summary = irsnet.run(managed(off, SILENT | {"radio.coding_gap_db": 9})).summary
    loss_db = 20 * math.log10(160 * math.sin(math.pi / 320))
    snr_db = aligned_db() - loss_db - 3
    rate = math.log2(1 + 10 ** ((snr_db - 9) / 10))
    link = summary["link"]
    assert link == summary["users"]["u/0"]["link"]
    assert link["beam_loss_db"] == pytest.approx(loss_db, abs=1e-4)
    assert link["snr_db"] == pytest.approx(dict.fromkeys(("mean", "p5", "p50"), snr_db), abs=0.005)
    assert link["rate_bps_hz"] == pytest.approx(rate, rel=1e-5)
    assert link["net_rate_bps_hz"] == pytest.approx(0.9 * rate, rel=1e-5)


def test_a_rayleigh_link_has_its_ergodic_rate_and_its_percentiles():
    channel = {"fading": "path", "rician_ap_irs_db": math.inf, "rician_irs_user_db": -math.inf}
    changes = {"channel": channel | {"doppler_hz": 2000}, "training.scheme": "oracle"}
    changes |= {"ap.power_dbm": still().ap.power_dbm - aligned_db() + 10, "replications": 5}
    summary = irsnet.run(still(SILENT | changes | {"radio.coding_gap_db": 0})).summary
    link = summary["link"]
    # 5,000 samples. Each tolerance is about three standard errors.
    assert link["rate_bps_hz"] == pytest.approx(
        math.exp(0.1) * special.exp1(0.1) / math.log(2), abs=0.06
    )
    assert link["snr_db"]["mean"] == pytest.approx(
        10 - 10 * np.euler_gamma / math.log(10), abs=0.25
    )
    assert link["snr_db"]["p50"] == pytest.approx(10 + 10 * math.log10(math.log(2)), abs=0.27)
    assert link["snr_db"]["p5"] == pytest.approx(10 + 10 * math.log10(-math.log(0.95)), abs=0.85)
    assert link["beam_loss_db"] == pytest.approx(0, abs=1e-9)
    low, high = summary["intervals"]["link.rate_bps_hz"]
    assert low < link["rate_bps_hz"] < high < low + 0.3


def test_samples_do_not_fall_in_with_a_manager_of_the_same_period():
    def blinking(ap):
        while True:
            ap.steer("u/0", ap.routes["irs"].beam(DIRECTION))
            yield ap.env.timeout(700_000)
            ap.steer("u/0", None)
            yield ap.env.timeout(300_000)

    link = irsnet.run(managed(blinking, SILENT | {"duration_s": 1})).summary["link"]
    assert link["unserved_ratio"] == pytest.approx(0.3, abs=0.044)  # three deviations
    assert link["snr_db"]["mean"] == pytest.approx(aligned_db(), abs=1e-4)
    assert link["snr_db"]["p5"] == -200


def test_the_oracle_takes_the_best_route_even_with_nothing_to_send():
    changes = {"channel.direct": True, "training.scheme": "oracle", "duration_s": 0.1}
    cut = {"outages.cut": {"link": "ap_user", "start_s": 0.05, "end_s": 1, "loss_db": 200}}
    link = irsnet.run(still(SILENT | changes | cut | {"warmup_s": 0.05})).summary["link"]
    assert link["snr_db"]["mean"] == pytest.approx(aligned_db(), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["best", "auto"])
def test_observing_changes_nothing(variant):
    plain, observed = (
        irsnet.run(irsnet.load("hall", {"duration_s": 0.2} | keys, variant=variant))
        for keys in ({}, {"observe.period_ms": 0.7})
    )
    assert observed.packets.equals(plain.packets)
    # Packets are sent at other instants, through the same fades and beams.
    median_db = np.median(observed.packets["snr_db"].drop_null().to_numpy())
    assert observed.summary["link"]["snr_db"]["p50"] == pytest.approx(median_db, abs=0.5)


def test_records_have_a_mean_a_count_and_an_interval():
    drawn = []

    def recording(ap):
        ap.record("early", 1)
        yield ap.env.timeout(10_000_000)
        drawn.append(value := ap.rng.normal(-5))
        ap.record("design", value)
        ap.record("design", value)
        if value > -5:
            ap.record("sometimes", value)

    summary = irsnet.run(managed(recording, {"warmup_s": 0.005, "replications": 8})).summary
    high = [value for value in drawn if value > -5]
    assert summary["records"] == {
        "design": {"mean": pytest.approx(np.mean(drawn)), "count": 16},
        "early": {"mean": None, "count": 0},
        "sometimes": {"mean": pytest.approx(np.mean(high)), "count": len(high)},
    }
    students = stats.t.interval(0.95, 7, np.mean(drawn), stats.sem(drawn))
    assert summary["intervals"]["records.design.mean"] == pytest.approx(students)


def test_a_first_guess_that_is_soon_refined_does_not_spoil_beam_success():
    def refining(ap):
        while True:
            for guess in grid(ap)[:4]:
                ap.steer("u/0", guess)
            yield ap.env.timeout(10_000)
            ap.steer(
                "u/0", ap.routes["irs"].codeword(np.exp(-1j * np.pi * np.arange(160) * DIRECTION))
            )
            yield ap.env.timeout(990_000)

    summary = irsnet.run(managed(refining)).summary
    assert summary["training"]["success_ratio"] == pytest.approx(0.99)
    assert summary["users"]["u/0"]["training"]["sweeps"] == 40


def test_beam_success_is_a_share_of_all_users_counted_time():
    """One user is steered often and rightly. The other has a wrong beam from the warm-up on."""

    def neglecting(ap):
        surface = ap.routes["irs"]
        ap.steer("u/1", surface.beam(-0.5))
        ap.steer("u/2", surface.beam(DIRECTION, ap=0.7))  # wrong on an axis that is not trained
        while True:
            ap.steer("u/0", surface.beam(DIRECTION))
            yield ap.env.timeout(200_000)

    summary = irsnet.run(managed(neglecting, {"users.u.count": 3, "warmup_s": 0.001})).summary
    assert summary["training"]["success_ratio"] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    "traffic",
    [
        {},
        {"direction": "uplink"},
        {"direction": "uplink", "access": "grant", "grant_period_ms": 0.5},
    ],
)
def test_energy_is_power_times_the_time_that_is_really_sent(traffic):
    def quiet(ap):
        ap.steer("u/0", ap.routes["irs"].beam(DIRECTION), power_db=-10)
        yield ap.probe(ap.users, grid(ap)[:7])
        yield ap.probe(ap.users, grid(ap)[:3], uplink=True)

    flow = {"model": "periodic", "period_ms": 2, "offset_ms": 1} | traffic
    changes = {"users.u": {"traffic": flow, "power_dbm": 20}, "ap.power_dbm": 30}
    summary = irsnet.run(managed(quiet, changes | {"irs.switch_us": 3, "replications": 2})).summary
    user_j = 10e-6 * (10 * 0.1 * (0.1 if traffic else 1) + 3 * 0.1)
    assert summary["users"]["u/0"]["transmit_energy_j"] == pytest.approx(user_j)
    assert summary["transmit_energy_j"] == pytest.approx(user_j + 7 * 10e-6)


def test_compare_study_and_report_show_the_link(tmp_path):
    irsnet.manager("own")(single_beam)
    scenario = still(SILENT | {"duration_s": 0.02, "replications": 2, "training.scheme": "own"})
    found = irsnet.compare(scenario, out=tmp_path / "rows")
    assert list(found)[-1] == "own"
    assert found["as_written"] is found["own"]
    assert irsnet.read(tmp_path / "rows").get("as_written") == found["own"]
    assert irsnet.read(tmp_path / "rows", "as_written").summary == found["own"]
    lost = found["oracle"]["link"]["net_rate_bps_hz"] - found["own"]["link"]["net_rate_bps_hz"]
    assert found["own"]["versus_oracle"]["net_rate_lost_bps_hz"] == pytest.approx(lost)
    assert "Net rate" in str(found)
    assert "-0," not in str(found)
    command("report", tmp_path / "rows")
    page = (tmp_path / "rows/report.html").read_text()
    assert "Net rate, bit/s/Hz" in page
    assert "Misses by cause" not in page

    vary = {"training.options.period_ms": [2, 5, 20]}
    study = irsnet.run_study(scenario, vary, out=tmp_path / "study")
    assert study.summary["optimize"] == "link.net_rate_bps_hz"
    assert study.summary["best"][0]["choice"]["point"] == {"training.options.period_ms": 20}
    assert study.results["link.snr_db.p50"][2].as_py() == found["own"]["link"]["snr_db"]["p50"]
    assert "link.rate_bps_hz" in study.replications.column_names
    command("report", tmp_path / "study")
    assert "curves-link-net_rate_bps_hz" in (tmp_path / "study/report.html").read_text()
    with pytest.raises(irsnet.InputError, match=r"observe\.period_ms"):
        irsnet.run_study(still(), {"seed": [1]}, out=tmp_path / "no", optimize="link.rate_bps_hz")


@pytest.mark.slow
def test_the_command_s_json_keeps_as_written_beside_a_plugin_s_name(tmp_path):
    (plugin := tmp_path / "idle.py").write_text(
        'import irsnet\n@irsnet.manager("idle")\ndef idle(ap):\n    yield ap.env.timeout(1)\n'
    )
    words = "paper", "--plugin", plugin, "--set=training.scheme=idle", "--set=duration_s=0.02"
    rows = json.loads(command("compare", *words, "--json").stdout)
    assert rows["idle"] == rows["as_written"]
    assert "as_written" not in command("compare", *words).stdout


def test_one_beam_that_stands_for_long_is_one_trial_of_beam_success():
    def once(ap):
        ap.steer("u/0", ap.routes["irs"].beam(DIRECTION))
        yield ap.env.timeout(1)

    changes = {"users.u.traffic": None, "duration_s": 10, "replications": 5}
    low, high = irsnet.run(managed(once, changes)).summary["intervals"]["training.success_ratio"]
    assert low < 0.025 ** (1 / 5) < high == 1  # Clopper and Pearson's limit for five of five


def test_another_channel_model_keeps_the_rest_of_the_table():
    change = {"channel.model": "inf_sh"}
    before = irsnet.load("plant").channel.model_dump()
    for scenario in (irsnet.load("plant", change), irsnet.load(irsnet.load("plant"), change)):
        assert scenario.channel.model_dump() == before | {"model": "inf_sh"}


def test_load_takes_a_dict_and_names_any_other_slip():
    assert irsnet.load({"irs.columns": 32, "users": {"u": {}}}).irs.columns == 32
    with pytest.raises(irsnet.InputError, match="give a path"):
        irsnet.load(3)
    with pytest.raises(irsnet.InputError, match="dict of texts"):
        irsnet.load("paper", [1])


def test_a_uniform_drop_fills_its_area_anew_in_each_replication():
    places = []

    def looking(ap):
        places.extend(map(ap.position, ap.users))
        yield ap.env.timeout(1)

    drop = {"model": "uniform", "area_m": [[3, 1], [-1, 5]], "height_m": [1, 2]}
    changes = {"users.u": {"count": 50, "mobility": drop}, "positioning": {}, "duration_s": 1e-3}
    irsnet.run(managed(looking, changes | {"replications": 4}))
    shares = (np.array(places) - [-1, 1, 1]) / [4, 4, 1]
    assert len(np.unique(shares)) == 600
    assert all(stats.kstest(axis, "uniform").pvalue > 0.01 for axis in shares.T)
