"""A study in a folder that holds one of another model."""

import json

import pytest
from support import still

import irsnet
from irsnet.common.version import MODEL


def study(out, *powers_dbm):
    scenario = still({"duration_s": 0.01})
    return irsnet.run_study(scenario, {"ap.power_dbm": powers_dbm}, out=out, replications=1)


def as_model_2(out):
    index = json.loads((out / "study.json").read_text())
    (out / "study.json").write_text(json.dumps(index | {"model": 2}))
    return (out / "results.csv").read_bytes()


def test_its_results_are_kept_and_never_replace_others_that_were(tmp_path):
    study(tmp_path, 0, 10)
    for name, power_dbm in (("model-2", 20), ("model-2-2", 30)):
        table = as_model_2(tmp_path)
        with pytest.warns(irsnet.InputWarning, match=f"results are kept in .*{name}"):
            assert study(tmp_path, 0, power_dbm).summary["model"] == MODEL
        assert (tmp_path / name / "results.csv").read_bytes() == table
    assert irsnet.read(tmp_path / "model-2").summary["vary"] == {"ap.power_dbm": [0, 10]}
    study(tmp_path, 0, 30)
    assert len(list(tmp_path.glob("model-*"))) == 2
