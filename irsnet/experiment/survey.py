"""What can be told of a scenario without running it."""

from collections.abc import Sequence
from typing import Any

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.common.streams import Streams
from irsnet.common.units import to_db
from irsnet.experiment.replication import simulate
from irsnet.scenario.advice import path_snrs
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.advice.idealisations import idealisations
from irsnet.scenario.build import used_code
from irsnet.scenario.build.paths import user_tracks
from irsnet.scenario.build.plan import build_plan
from irsnet.scenario.build.site import build_site
from irsnet.scenario.loading import files
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM
from irsnet.scenario.plugins.registry import is_built_in
from irsnet.scenario.schema.model import Scenario, unchecked

_TRIAL_S = 0.05


def survey(scenario: Scenario) -> dict[str, Any]:
    """Build all that a run would, for the scenario and each variant, and give advice."""
    used_code.check(scenario, NOTHING_CUSTOM)
    _try_out(scenario)
    advice = Advice(scenario)
    common = advice.warnings()
    own = []
    for name in scenario.variants:
        variant = files.derive(scenario, variant=name)
        _try_out(variant)
        own += [
            f"variant {name}: {text}" for text in Advice(variant).warnings() if text not in common
        ]
    return {
        "users": advice.users,
        "snr_db": advice.snr_db(),
        "sweep_symbols": advice.sweep_symbols,
        "sweep_us": advice.sweep_us,
        "load": advice.load,
        "frame": advice.frame and advice.frame.latencies.summary(),
        "warnings": common + own,
        "notes": advice.notes(),
        "routes": _routes(scenario),
        **fading_floor(scenario).summary(),
        "idealisations": idealisations(scenario),
    }


def _try_out(scenario: Scenario) -> None:
    """A plugin's mistakes show only once it runs, so it gets a moment."""
    if is_built_in(scenario.training.scheme):
        build_plan(scenario, 0, NOTHING_CUSTOM)
    else:
        simulate(unchecked(scenario, warmup_s=0.0, duration_s=min(scenario.duration_s, _TRIAL_S)))


def _routes(scenario: Scenario) -> dict[str, Any]:
    """For each route: the shares of the paths that it covers and is best on, and its SNR there."""
    site = build_site(scenario)
    sampled = path_snrs.visits(scenario, site, user_tracks(scenario, Streams(scenario.seed)))
    if not sampled:
        return {}
    found = {}
    for route, covers, best in zip(
        site.routes, *path_snrs.route_shares(scenario, sampled), strict=True
    ):
        covered = [
            snr
            for own in sampled
            for snrs in [own.snrs[route.number]]
            for snr in snrs[snrs > path_snrs.needed_snr(scenario, own.group)].tolist()
        ]
        snr_db = (to_db(min(covered)), to_db(max(covered))) if covered else None
        found[route.name] = {"covers": float(covers), "best": float(best), "snr_db": snr_db}
    return found


def positions_at(scenario: Scenario, times_s: Sequence[float]) -> dict[str, Any]:
    """Each user's [x, y, z] at each time, or None while absent. Paths go on past the run's end."""
    if not all(0 <= t_s <= limits.DURATION_S for t_s in times_s):
        raise InputError(f"--at: each time must be from 0 to {limits.DURATION_S:g} s.")
    longer = unchecked(scenario, duration_s=max(scenario.duration_s, *times_s))
    users = {
        name: [list(track.state(t_s)[:3]) if track.present(t_s) else None for t_s in times_s]
        for name, track in user_tracks(longer, Streams(scenario.seed)).items()
    }
    return {"times_s": list(times_s), "users": users}
