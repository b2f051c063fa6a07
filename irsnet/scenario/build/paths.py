"""Builds the paths of a scenario's users and blockers."""

import numpy as np

from irsnet.common import limits
from irsnet.common.arrays import Floats
from irsnet.common.errors import InputError, suggest
from irsnet.common.streams import Streams
from irsnet.mobility.custom import track_from
from irsnet.mobility.track import Track
from irsnet.scenario.build.feasibility import blaming
from irsnet.scenario.build.ray_file import ray_file
from irsnet.scenario.build.shared_clock import on_one_clock
from irsnet.scenario.build.site import build_site
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.schema.mobility import Setting
from irsnet.scenario.schema.model import Scenario, origin


def setting(scenario: Scenario, group: str, count: int | None, streams: Streams) -> Setting:
    panel = build_site(scenario).panel
    place = panel.position_m, panel.facing_deg
    return Setting(group, count, scenario.duration_s, streams, *place, scenario.floor)


def user_tracks(
    scenario: Scenario, streams: Streams, custom: Custom = NOTHING_CUSTOM
) -> dict[str, Track]:
    for name in (*custom.mobility, *custom.traffic):
        if name not in scenario.users:
            raise InputError(f"custom: there is no group '{name}'. {suggest(name, scenario.users)}")
    tracks: dict[str, Track] = {}
    for name, group in on_one_clock(scenario).users.items():
        where = setting(scenario, name, group.count, streams)
        with blaming(f"{origin(scenario).label}: users.{name}.mobility"):
            if name not in custom.mobility:
                tracks |= group.mobility.tracks(where)
                continue
            stay_s = group.mobility.join_s, group.mobility.leave_s or float("inf")
            for user in (f"{name}/{number}" for number in range(where.users)):
                rng = streams.generator("mobility", user)
                track = track_from(custom.mobility[name], rng, scenario.duration_s)
                tracks[user] = track.within(*stay_s)
    if file := ray_file(scenario):
        return {user: file.track(user, track) for user, track in tracks.items()}
    return tracks


def blocker_tracks(scenario: Scenario, streams: Streams) -> dict[str, Track]:
    # Streams of their own, or a blocker would shadow the user who shares its name.
    own = Streams(streams.key("blockers"))
    tracks: dict[str, Track] = {}
    for name, group in on_one_clock(scenario).blockers.items():
        with blaming(f"{origin(scenario).label}: blockers.{name}"):
            if "/" in name:
                raise InputError("a group's name cannot hold a slash. Rename it.")
            tracks |= group.mobility.tracks(setting(scenario, name, group.count, own))
            if len(tracks) > limits.OBSTACLES:
                raise InputError(f"there is a limit of {limits.OBSTACLES:,} blockers. Use fewer.")
    return tracks


def sampled_positions_m(scenario: Scenario, trials: int) -> Floats:
    """The users of that many independent draws, as (3, n)."""
    return np.concatenate(list(sampled_groups_m(scenario, trials).values())).T


def sampled_groups_m(scenario: Scenario, trials: int) -> dict[str, Floats]:
    """The same for each group, as (n, 3)."""
    found = {}
    for name, group in on_one_clock(scenario).users.items():
        with blaming(f"{origin(scenario).label}: users.{name}.mobility"):
            where = setting(scenario, name, group.count, Streams(scenario.seed))
            found[name] = group.mobility.sample_positions_m(where, trials)
    return found
