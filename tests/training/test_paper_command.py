import csv
import json

import numpy as np
import pytest
from support import cli

import irsnet


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The folder and the claims, made with --force over an old figure and beside other files."""
    folder = tmp_path_factory.mktemp("paper")
    (folder / "fig3.png").write_text("old")
    (folder / "paper").write_text("not the bundled scenario")
    return folder, json.loads(cli("paper", "--out", ".", "--force", "--json", cwd=folder).stdout)


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_figures_are_saved_and_other_files_left(made):
    folder, _ = made
    for name in ("fig2", "fig3"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "paper").read_text() == "not the bundled scenario"


def test_figure_2_holds_the_closed_form_patterns_and_the_bins(made):
    table = np.genfromtxt(made[0] / "fig2.csv", delimiter=",", names=True)
    offsets = table["direction"] - (-1 + 17 / 32)
    for name, elements in (("array_beam_9", 32), ("subarray_beam_9", 8)):
        expected = elements * np.abs(np.sinc(elements * offsets / 2) / np.sinc(offsets / 2))
        assert table[name] == pytest.approx(expected, abs=1e-6)
    # At one sub-array's peak the others have nulls, and by Parseval the mean power is N.
    assert table["together"][np.abs(offsets).argmin()] == pytest.approx(8)
    assert (table["together"][1:] ** 2).mean() == pytest.approx(32)
    assert list(rows(made[0] / "fig2-bins.csv")[12].values()) == ["3", "1", "1", "13", "17", "29"]


def test_figure_3_is_what_accuracy_gives(made):
    points = {(p["scheme"], p["subarrays"], p["snr_db"]): p for p in rows(made[0] / "fig3.csv")}
    assert len({key[:2] for key in points}) == 7
    scenario = irsnet.load("paper", {"training.scheme": "random_hash", "training.subarrays": 8})
    (expected,) = irsnet.accuracy(scenario, [46.4], 1500)
    point = points["random_hash", "8", "46.4"]
    assert {key: float(point[key]) for key in expected} == pytest.approx(expected)


def test_the_claims_say_where_we_differ(made):
    folder, claims = made
    differing = [claim["claim"] for claim in claims if not claim["agrees"]]
    assert differing == [
        "M = 4: success, fading = path",
        "M = 4: success, fading = element",
        "Success over hashing at 20 dB, M = 2, 4, 8",
        "Rate over hashing at 20 dB, M = 2, 4, 8",
    ]
    saved = rows(folder / "claims.csv")
    assert [row["claim"] for row in saved if row["verdict"] == "DIFFERS"] == differing
    assert len(saved) == len(claims)


@pytest.mark.slow
def test_nothing_is_replaced_without_force(tmp_path):
    (tmp_path / "claims.csv").write_text("mine")
    assert "--force" in cli("paper", "--out", tmp_path, code=2).stderr
    assert "is a file" in cli("paper", "--out", tmp_path / "claims.csv", "--force", code=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
