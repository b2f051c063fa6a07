"""3GPP's indoor factory against TR 38.901's tables and distributions, and against Sionna."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from radio.bench import links_of
from radio.sionna_best_beam import ARRAY_M, SIDE, best_beams_db, users_m
from scipy.stats import kstest
from support import SHARED, needs_shared, still

from irsnet.common.streams import Streams
from irsnet.radio.channel.scene import Scene
from irsnet.radio.kernels import factory_rays, factory_tables
from irsnet.scenario.build.site import build_site

DIRECT = {
    "radio.carrier_ghz": 28,
    "irs.enabled": False,
    "ap": {"position_m": list(ARRAY_M), "facing_deg": 0},
    "channel": {"model": "inf_dh", "fading": "path"},
    "training.scheme": "oracle",
}
# From Sionna 2.2.0, by sionna_best_beam.py: percentiles 10, 50 and 90 in dB.
SIONNA = {
    "always": ([25.16, 29.14, 29.9], [25.2, 29.14, 29.91]),
    "never": ([17.21, 19.41, 22.12], [16.25, 18.28, 20.8]),
}


def site_of(changes):
    return build_site(still(DIRECT | changes))


def rays_at(site, places_m, replication=0):
    """(places, rays), with true gains."""
    scene = Scene(replace(site, streams=Streams(1, replication)))
    rays = scene.rays(0, False, np.array(places_m, float))
    rays["gain"] *= site.routes[0].budget.gain_at_1m ** 0.5
    return rays


def powers(rays):
    return abs(rays["gain"]) ** 2


def decibels(power):
    return 10 * np.log10(power)


def tables_of(changes):
    return Scene(site_of(changes)).tables.factory


def reference(name):
    with (SHARED / f"reference/3gpp/{name}.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["subscenario"].startswith("InF")]
    assert rows
    for row in rows:
        model = row.pop("subscenario").lower().replace("-", "_")
        yield model, {key: float(value or "nan") for key, value in row.items()}


@needs_shared
def test_the_path_loss_and_its_shadowing_are_the_references():
    tables = cache(lambda model, ghz: tables_of({"channel.model": model, "radio.carrier_ghz": ghz}))
    for model, row in reference("inf-pathloss"):
        ours, state = tables(model, row["fc_ghz"]), 1 - int(row["los"])
        length_m = np.hypot(row["d2d"], row["h_bs"] - row["h_ut"])
        loss_db = factory_rays.path_loss_db(ours.loss_lines[state], length_m)
        assert loss_db == pytest.approx(row["pathloss_db"], abs=1e-4)  # its last digit
        assert ours.states[state].shadowing_db == row["sigma"]


@needs_shared
def test_the_chance_of_sight_is_the_references():
    @cache
    def hall(model, *clutter):
        keys = dict(zip(("density", "size_m", "height_m"), clutter, strict=True))
        return tables_of({"channel.model": model, "channel.clutter": keys}).hall[0]

    for model, row in reference("inf-los-probability"):
        clutter = row["clutter_density"], row["clutter_size_m"], row["clutter_height_m"]
        ends = (0, 0, row["h_bs"]), (row["d2d"], 0, row["h_ut"])
        chance = factory_rays.sight_chance(hall(model, *clutter), *ends)
        assert chance == pytest.approx(row["p_los"], rel=1e-6, abs=1e-7)  # its last digit


@needs_shared
def test_the_spreads_are_the_references():
    for model, row in reference("inf-parameters"):
        tables = tables_of({"channel.model": model, "radio.carrier_ghz": row["fc_ghz"]})
        state, names = 1 - int(row["los"]), ("ds", "asd", "asa", "zsd", "zsa")
        expected = np.array([(row[f"mu_lg_{name}"], row[f"sigma_lg_{name}"]) for name in names])
        assert tables.spreads[state] == pytest.approx(expected, abs=1e-4)
        assert tables.states[state].delay_scaling == row["r_tau"]
        assert tables.states[state].cluster_shadowing_db == row["cluster_shadow_db"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sight", "loss_db"),
    [
        ("inf_dh", "always", 31.84 + 21.5 * 2 + 19),
        ("inf_dh", "never", 33.63 + 21.9 * 2 + 20),
        ("inf_dl", "never", 18.6 + 35.7 * 2 + 20),
    ],
)
def test_all_rays_together_have_the_path_loss(model, sight, loss_db):
    keys = {"model": model, "line_of_sight": sight, "shadowing": False}
    site = site_of({"radio.carrier_ghz": 10} | {f"channel.{k}": v for k, v in keys.items()})
    rays = rays_at(site, [[60, 80, 8], [100, 0, 8]])
    assert -decibels(powers(rays).sum(axis=1)) == pytest.approx([loss_db] * 2, abs=1e-9)


APART_M = [0, 2, 5, 10, 20]
PLACES = 1500


@cache
def sample(sight):
    """Rays as (places, steps of APART_M, rays), at places far from each other."""
    rng, drawn = np.random.default_rng(1), []
    site, plain = (
        site_of({"channel.line_of_sight": sight, "channel.shadowing": s}) for s in (True, False)
    )
    for replication in range(15):
        starts_m = rng.uniform(200, 2000, (PLACES // 15, 1, 2)) @ [1, 1j]
        flat_m = (starts_m + np.exp(7j * rng.random(starts_m.shape)) * APART_M).ravel()
        places_m = np.column_stack([flat_m.real, flat_m.imag, np.full(len(flat_m), 8)])
        rays = rays_at(site, places_m, replication)
        lines = Scene(plain).tables.factory.loss_lines[int(sight == "never")]
        loss_db = np.max(lines[:, :1] + lines[:, 1:] * np.log10(abs(flat_m)), axis=0)
        rays["gain"] *= 10 ** (loss_db[:, None] / 20)
        drawn.append(rays.reshape(-1, len(APART_M), rays.shape[1]))
    return np.concatenate(drawn)


def shadowing_db(rays):
    return decibels(powers(rays).sum(axis=-1))


def rician_db(rays):
    return decibels(powers(rays)[..., 0] / powers(rays)[..., 1:].sum(axis=-1))


def log_delay_spread(rays):
    shares = powers(rays) / powers(rays).sum(axis=-1, keepdims=True)
    mean_s = (shares * rays["delay_s"]).sum(axis=-1, keepdims=True)
    return np.log10((shares * (rays["delay_s"] - mean_s) ** 2).sum(axis=-1)) / 2


@pytest.mark.parametrize(
    ("sight", "figure", "mean", "deviation"),
    [("always", shadowing_db, 0, 4.3), ("never", shadowing_db, 0, 4), ("always", rician_db, 7, 8)],
)
def test_shadowing_and_the_rician_factor_are_normal_and_forget_over_ten_metres(
    sight, figure, mean, deviation
):
    values = figure(sample(sight))
    assert kstest(values[:, 0], "norm", (mean, deviation)).pvalue > 1e-3
    # A correlation of 1,500 pairs has a standard error of up to 0.026.
    assert np.corrcoef(values.T)[0] == pytest.approx(np.exp(-np.array(APART_M) / 10), abs=0.08)


def test_the_drawn_spreads_are_log_normal_with_the_standards_correlations():
    from irsnet.radio.kernels.clusters import gaussian, spread_at
    from irsnet.radio.kernels.compiler import kernel

    @kernel
    def fill(tables, places_m, logs):
        for n in range(len(places_m)):
            x, y = places_m[n, 0], places_m[n, 1]
            logs[n, 5] = gaussian(tables.fields[0, factory_tables.RICIAN], x, y)
            for kind in range(5):
                logs[n, kind] = np.log10(spread_at(tables, 0, 0, kind, x, y))

    tables, logs = tables_of({}), np.empty((2, 3000, 6))
    places_m = np.random.default_rng(1).uniform(0, 1e4, (3000, 2))
    for moved_m, table in zip((0, 10), logs, strict=True):
        fill(tables, np.add(places_m, [moved_m, 0]), table)
    for kind, (mean, deviation) in enumerate(tables.spreads[0]):
        # The widest angles are cut off, so only the lower three quarters are as drawn.
        quartiles = np.percentile(logs[0, :, kind], [25, 50, 75])
        expected = mean + deviation * np.array([-0.674, 0, 0.674])
        assert quartiles == pytest.approx(expected, abs=0.1 * deviation)  # 4 standard errors
        # One replication's 64 waves have their own correlation, within about 0.04 of the mean.
        assert np.corrcoef(logs[:, :, kind])[0, 1] == pytest.approx(1 / np.e, abs=0.12)
    expected = np.eye(6)
    expected[5, :2] = expected[:2, 5] = -0.7, -0.5
    assert np.corrcoef(logs[0].T) == pytest.approx(expected, abs=0.08)  # 4 standard errors


@pytest.mark.parametrize(("sight", "log_s"), [("always", -7.278), ("never", -7.258)])
def test_the_rays_have_the_delay_spread_that_was_drawn(sight, log_s):
    # The standard's 25 clusters meet the drawn spread only roughly, within about a fifth.
    assert np.median(log_delay_spread(sample(sight)[:, 0])) == pytest.approx(log_s, abs=0.1)


@pytest.mark.parametrize(("end", "log_deg"), [("near", 1.57), ("far", 1.72)])
def test_the_rays_have_the_spread_of_azimuths_that_was_drawn(end, log_deg):
    rays = sample("never")[:, 0]
    turns = np.exp(1j * np.arctan2(rays[f"{end}_y"], rays[f"{end}_x"]))
    mean = abs((powers(rays) * turns).sum(axis=1) / powers(rays).sum(axis=1))
    spreads_deg = np.degrees(np.sqrt(-2 * np.log(mean)))  # the standard's annex A
    assert np.log10(np.median(spreads_deg)) == pytest.approx(log_deg, abs=0.1)  # as for delays


def test_users_are_in_sight_as_often_as_the_standard_says():
    site, seen = site_of({"channel.shadowing": False, "channel.model": "inf_sh"}), []
    circle_m = 400 * np.exp(2j * np.pi * np.arange(200) / 200)  # 12.6 m apart
    places_m = np.column_stack([circle_m.real, circle_m.imag, np.full(200, 1.5)])
    for replication in range(8):
        hidden = rays_at(site, places_m, replication)[:, 0]
        always = site_of({"channel.shadowing": False, "channel.line_of_sight": "always"})
        clear = rays_at(always, places_m, replication)[:, 0]
        seen += (powers(hidden) > powers(clear) / 4).tolist()
    chance = 0.8 ** (400 / 10 * (2 - 1.5) / (8 - 1.5))
    assert np.mean(seen) == pytest.approx(chance, abs=0.055)  # 4 standard errors


@pytest.mark.parametrize("sight", ["random", "geometry"])
def test_nothing_jumps_where_sight_is_lost(sight):
    rack = {"racks.r": {"area_m": [[2, 0.1], [2.5, 9]], "loss_db": 80}}
    site = site_of({"channel.line_of_sight": sight} | rack)
    walk_m = np.column_stack([np.full(6000, 3), np.linspace(-1.5, 1.5, 6000), np.full(6000, 1.5)])
    for replication in range(9):
        rays = rays_at(site, walk_m, replication)
        straight = powers(rays)[:, 0] / powers(rays).sum(axis=1)
        if straight.max() > 0.5 and straight.min() < 0.01:
            break
    else:
        pytest.fail("sight was never lost")
    # Steps of half a millimetre, a twentieth of a wavelength. A hard switch would move these by 1.
    assert abs(np.diff(straight)).max() < 0.1
    assert abs(np.diff(shadowing_db(rays))).max() < 0.3
    shares = powers(rays) / powers(rays).sum(axis=1, keepdims=True)
    for key in "near_y", "near_z", "far_x":
        assert abs(np.diff((shares * rays[key]).sum(axis=1))).max() < 0.1


def test_the_channel_belongs_to_the_place_and_not_to_who_asks_or_when():
    there_and_back = {"model": "waypoints", "points": [[0, 9, 1, 1], [1, 6, 3, 1.5], [2, 9, 1, 1]]}
    other_way = {"model": "waypoints", "points": [[0, 6, 3, 1.5], [1, 9, 1, 1]]}
    paths = {"duration_s": 2, "users.u.mobility": there_and_back, "users.v.mobility": other_way}
    u, v = links_of(still(DIRECT | paths | {"radio.subbands": 4}))
    times_s = np.random.default_rng(1).random(20)
    snrs = [u.best_snr(t_s) for t_s in times_s]
    assert [u.best_snr(2 - t_s) for t_s in times_s] == pytest.approx(snrs, rel=1e-6)
    assert [v.best_snr(1 - t_s) for t_s in times_s[::-1]] == pytest.approx(snrs[::-1], rel=1e-6)
    assert np.ptp(decibels(snrs)) > 3


@pytest.mark.slow
@pytest.mark.parametrize("sight", SIONNA)
def test_the_best_beam_of_a_large_array_is_sionnas(sight):
    """Sionna has 20 rays in each cluster. Run this file to print ours."""
    ours = best_beams(sight, 250)
    assert ours == pytest.approx(np.array(SIONNA[sight]), abs=1.5 + 0.5)  # the sample's own error


def best_beams(sight, drops):
    site, gains_db = site_of({"channel.line_of_sight": sight}), []
    for replication, places_m in enumerate(users_m(drops).reshape(-1, 2, 3)):
        for rays in rays_at(site, places_m, replication):
            rays = rays[rays["gain"] != 0]
            ramps = (
                np.exp(1j * np.pi * np.outer(rays[f"near_{axis}"], range(SIDE))) for axis in "zy"
            )
            waves = np.einsum("r,ri,rk->rik", rays["gain"] / powers(rays).sum() ** 0.5, *ramps)
            # Sionna lists a cluster as one path, but for the two strongest, and the first has the
            # straight ray too. Our rays come cluster by cluster, each within 11 ns of its first.
            starts = [0]
            for n, delay_s in enumerate(rays["delay_s"]):
                if not np.isclose(
                    (delay_s - rays["delay_s"][starts[-1]]) / 5.0048e-9, [0, 1, 2], atol=1e-3
                ).any():
                    starts.append(n)
            gains_db.append(best_beams_db(np.add.reduceat(waves, starts)))
    return np.percentile(gains_db, [10, 50, 90], axis=0).T


if __name__ == "__main__":
    for state in SIONNA:
        print(state, best_beams(state, 1000).round(2).tolist(), "Sionna:", SIONNA[state])
