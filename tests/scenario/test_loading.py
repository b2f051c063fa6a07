"""Scenario files, overrides and variants, good and bad."""

import math
import re
import warnings

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, needs_shared, still

import irsnet
from irsnet.experiment.survey import survey
from irsnet.scenario.loading import bundled, files
from irsnet.scenario.loading.overlay import parse_setting

MINIMAL = '[users.u]\ntraffic = { model = "poisson", rate_pps = 100 }\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, *args, **options):
        path = tmp_path / "s.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return irsnet.load(path, *args, **options)

    return write_and_load


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"training.subarays": 4}, "training.subarays: unknown key. Did you mean 'subarrays'?"),
        ({"trainig.subarrays": 4}, "trainig: unknown key. Did you mean 'training'?"),
        (
            {"users.u.traffic.rate": 4},
            "users.u.traffic.rate: unknown key. Did you mean 'rate_pps'?",
        ),
        ({"training.scheme": "multibeam"}, "Did you mean 'multi_beam'?"),
        (
            {"users.u.mobility.model": "statik"},
            "users.u.mobility.model: 'statik' is not a model. Did you mean 'static'?",
        ),
        ({"users.u.mobility.model": "static"}, "users.u.mobility.position_m: this key is needed"),
        ({"training.subarrays": 3}, "Choose from: 1, 2, 4, 8, 16."),
        ({"irs.columns": 150}, "training.subarrays: 4 sub-arrays do not fit irs.columns = 150"),
        ({"training.axes": ["vertical"]}, "irs.rows is 1"),
        ({"ap.power_dbm": math.nan}, "ap.power_dbm: must be a finite number, not nan"),
        ({"channel.rician_irs_user_db": math.nan}, "channel.rician_irs_user_db: nan is not"),
        ({"ap.position_m": [0, math.inf]}, "ap.position_m (item 2): must be a finite number"),
        ({"duration_s": "10"}, "duration_s: must be a number, not '10'"),
        ({"irs.columns": True}, "irs.columns: must be a whole number"),
        ({"control.loss": 30}, "control.loss: must be at most 1, not 30"),
        ({"warmup_s": 1}, "warmup_s (1) leaves nothing"),
        (
            {"users.u.mobility": {"model": "trace", "file": "gone.csv"}},
            "users.u.mobility.file: there is no file",
        ),
        ({"mac": {"symbols_per_packet": 1, "target_bler": 0.1}}, "exclude each other"),
        ({"format": 2, "novel": 1}, "format 2 is newer"),
        ({"ap.position_m": [0, 0]}, "on top of the surface"),
        ({"ap.position_m": [0, -3]}, "behind the surface"),
        ({"retraining.period_ms": 1e-9}, "retraining.period_ms: must be at least 0.001"),
        ({"irs.columns": 10**9}, "irs.columns: must be at most 4,096"),
        ({"irs.columns": 4096, "irs.rows": 4096}, "over the limit"),
        ({"users.u.count": 10**9}, "users.u.count: must be at most 20,000"),
        (
            {"users.u.count": 10_000, "users.u.traffic.rate_pps": 1e6},
            "users.u.traffic: 1e+10 events a second",
        ),
        ({"duration_s": 1e7, "users.u.traffic.rate_pps": 1e6}, "duration_s: 1e+13 events"),
        ({"variants.v.mac.schedular": "fifo"}, "variant v: mac.schedular: unknown key"),
        ({"users": None}, "users: there are none"),
    ],
)
def test_bad_input_names_the_key_and_the_mend(load, overrides, message):
    with pytest.raises(irsnet.InputError, match=r"s\.toml.*" + re.escape(message)):
        load(MINIMAL, overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nduration_s = = 2", "line 2"),
        ("a = " + "[" * 100_000, "nest too deeply"),
        ("seed = " + "9" * 5000, "not valid TOML"),
        (b"\x00\x01\x02\xff", "not text"),
    ],
    ids=["syntax", "deep", "long", "binary"],
)
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_files_that_are_not_toml(load, text, message):
    with pytest.raises(irsnet.InputError, match=message):
        load(text)


def test_a_missing_scenario_suggests_a_bundled_one():
    with pytest.raises(irsnet.InputError, match="Did you mean 'warehouse'"):
        irsnet.load("warehose")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    text = MINIMAL.replace("users.u", 'users."café"') + "# 9 µs\n"
    clean = files.dump(load(text))
    assert files.dump(load(text.replace("\n", "\r\n").encode(encoding))) == clean


def test_overrides_win_over_a_variant_which_wins_over_the_file(load):
    text = (
        "seed = 5\n"
        + MINIMAL
        + "[variants.v]\nseed = 6\nduration_s = 2\nretraining.period_ms = 'off'"
    )
    scenario = load(
        text + "\n[retraining]\nperiod_ms = 5", {"duration_s": np.float64(3)}, variant="v"
    )
    assert (scenario.seed, scenario.duration_s, scenario.retraining.period_ms) == (6, 3, None)
    assert files.derive(load(text, {"duration_s": 3}), variant="v").duration_s == 3


def test_an_override_switches_off_its_rival_and_a_new_model_drops_the_old_keys():
    changes = {
        "radio.noise_dbm": -90,
        "mac.target_bler": 1e-3,
        "users.vehicle.traffic.model": "saturated",
    }
    scenario = irsnet.load("warehouse", changes)
    assert scenario.radio.noise_figure_db is scenario.mac.symbols_per_packet is None
    assert scenario.users["vehicle"].traffic.deadline_ms == 0.5


def test_keys_of_other_schemes_are_allowed():
    scenario = still({"training": {"scheme": "single_beam", "subarrays": 7, "probes": 3}})
    assert irsnet.run(scenario).summary["training"]["symbols"] == 160


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled.paths())
def test_bundled_scenarios_draw_no_warning_and_save_whole(name, tmp_path):
    scenario = irsnet.load(name)
    assert survey(scenario)["warnings"] == []
    files.save(scenario, tmp_path)
    same = [
        files.map_files(files.dump(s), lambda file: None) for s in (scenario, irsnet.load(tmp_path))
    ]
    assert same[0] == same[1]


@needs_shared
def test_the_bundled_warehouse_has_the_acceptance_values():
    assert files.dump(irsnet.load("warehouse")) == files.dump(
        irsnet.load(SHARED / "scenarios/warehouse.toml")
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"retraining.period_ms": 0.5}, "longer than its period"),
        ({"users.u.traffic.rate_pps": 2e5}, "more than the air can carry"),
        (
            {"users.u.traffic.rate_pps": 6e4, "retraining.period_ms": 1.5},
            "more than the air can carry",
        ),
        ({"users.u.mobility.position_m": [0, -2]}, "behind the surface"),
        ({"users.u.mobility.position_m": [0, 9000]}, "out of range"),
        ({"users.u.mobility": {"model": "arc", "speed_mps": 150}}, "implausibly fast"),
        ({"users.u.mobility.join_s": 5}, "absent for the whole run"),
        ({"control.latency_us": 900, "users.u.traffic.deadline_ms": 0.5}, "A command takes 900"),
        ({"training.burst_symbols": 8, "training.burst_gap_symbols": 0}, "No packet fits"),
        ({"feedback.rate_mbps": 0.005}, "128% of the feedback link"),
        ({"feedback.symbols": 950, "retraining.period_ms": 10}, "reports take 9.5 ms"),
        ({"training.pilot_samples": 5000}, "flatters"),
        ({"training.axes": ["vertical"], "irs.rows": 16}, "vertical_subarrays"),
    ],
)
def test_advice(changes, message):
    (warning,) = survey(still(changes))["warnings"]
    assert message in warning


def test_the_near_field_note_gives_the_hidden_loss():
    (note,) = [note for note in survey(irsnet.load("paper"))["notes"] if "near field" in note]
    # An independent implementation gives a median of 3.05 dB. Ours is from 2,000 places.
    assert float(re.search(r"about ([\d.]+) dB", note)[1]) == pytest.approx(3.05, abs=0.3)
    far = survey(irsnet.load("paper", {"users.user.mobility.radius_m": 40}))["notes"]
    assert not any("near field" in note for note in far)


def test_a_near_field_that_few_users_meet_is_not_called_a_loss_of_nothing():
    far = {"count": 9, "mobility": {"model": "arc", "radius_m": 40}}
    notes = survey(irsnet.load("paper", {"users.far": far, "users.user.count": 2}))["notes"]
    (note,) = [note for note in notes if "near field" in note]
    assert note.startswith("Some users")
    assert "0.0 dB" not in note


def dotted(data, prefix=""):
    for key, value in data.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")


RICH = files.dump(
    still(
        {
            "duration_s": 0.003,
            "irs": {"columns": 16, "rows": 8, "phase_bits": 2},
            "ap.facing_deg": -90,
            "retraining": {"period_ms": 1, "moved_m": 1, "coherence_fraction": 1, "failures": 1},
            "control.rate_mbps": 100,
            "tracking": {},
            "walls.w": {"from_m": [1, 1], "to_m": [2, 2]},
            "racks.r.area_m": [[1, 1], [2, 2]],
            "blockers.b.mobility": {"model": "arc", "speed_mps": 1},
            "outages.o": {"start_s": 0, "end_s": 1},
            "scatterers.s.position_m": [1, 3],
            "users.u.traffic": {"rate_pps": 3000, "deadline_ms": 1},
        }
    )
)
ODD = [
    0,
    -1,
    1,
    2,
    0.5,
    1e-300,
    1e300,
    10**18,
    200,
    -200,
    math.nan,
    math.inf,
    True,
    "",
    "off",
    "\0",
    "x",
]
VALUES = st.recursive(
    st.sampled_from(ODD),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["model", "file", "x"]), inner)
    ),
    max_leaves=4,
)
# These only make a valid run long.
KEYS = [key for key in dotted(RICH) if key not in ("duration_s", "replications")]


@pytest.mark.slow
@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_values_give_a_result_or_a_clear_error(tmp_path_factory, overrides):
    path = tmp_path_factory.getbasetemp() / "rich.toml"
    path.write_text(tomli_w.dumps(RICH))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", irsnet.InputWarning)
        try:
            summary = irsnet.run(irsnet.load(path, overrides)).summary
        except irsnet.InputError as error:
            assert "rich.toml" in str(error)
        else:
            assert sum(summary["airtime"].values()) == pytest.approx(1)


@given(st.text() | st.binary())
@pytest.mark.filterwarnings("ignore::irsnet.InputWarning")
def test_any_text_gives_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(irsnet.InputError, match=r"noise\.toml"):
        irsnet.load(path)


def test_a_misspelt_group_in_an_override_is_pointed_out():
    with pytest.warns(irsnet.InputWarning, match="new group.*Did you mean 'vehicle'"):
        irsnet.load("warehouse", {"users.vehicel.count": 50})


def test_a_table_adds_to_the_overrides_before_it():
    overrides = {"training.subarrays": 8, "training": {"scheme": "random_hash"}}
    training = irsnet.load("paper", overrides).training
    assert (training.scheme, training.subarrays) == ("random_hash", 8)


def test_a_scenario_without_variants_has_the_paper_s():
    assert irsnet.load("paper", variant="multi_beam_8").training.subarrays == 8


def test_a_bundled_scenario_takes_a_file_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "replay.csv").write_text("t,x,y\n0,1,2\n")
    scenario = irsnet.load("replay", {"users.visitor.mobility.file": "replay.csv"})
    assert scenario.users["visitor"].mobility.file == str(tmp_path.resolve() / "replay.csv")
    varied = files.derive(irsnet.load("replay"), {"users.visitor.mobility.file": "replay.csv"})
    assert files.dump(varied) == files.dump(scenario)


def test_a_traffic_file_that_begins_after_the_run_is_pointed_out(tmp_path):
    (path := tmp_path / "packets.csv").write_text("time\n100\n200\n")
    scenario = still({"users.u.traffic": {"model": "trace", "file": str(path)}})
    assert "time_unit_s" in survey(scenario)["warnings"][0]


def test_a_quoted_key_may_hold_an_equals_sign():
    assert parse_setting('users."=1+1".count=2') == ('users."=1+1".count', 2)


def test_a_loaded_scenario_changes_as_the_same_keys_would_have_loaded():
    speed, model = "users.vehicle.mobility.speed_mps", "users.vehicle.mobility.model"
    first = {speed: 10, "radio.noise_dbm": -80}
    later = {model: "arc", "radio.noise_figure_db": 5}
    derived = files.derive(irsnet.load("warehouse", first), later)
    assert files.dump(derived) == files.dump(irsnet.load("warehouse", first | later))
    assert derived.users["vehicle"].mobility.speed_mps == 10

    changes = {
        "variants.fast": {"users": {"vehicle": {"mobility": {"speed_mps": 7}}}},
        model: "arc",
    }
    derived = files.derive(irsnet.load("warehouse", changes), variant="fast")
    assert files.dump(derived) == files.dump(irsnet.load("warehouse", changes, variant="fast"))


@pytest.mark.parametrize("name", ["w.movements", "w.movements.gz", "w.movements.txt"])
def test_a_movement_file_travels_with_its_settings(tmp_path, name):
    (tmp_path / "w.params").touch()
    assert files.companions(tmp_path / name) == [tmp_path / name, tmp_path / "w.params"]
