"""Warns of beam management that could leave a user on a useless beam for good."""

from collections.abc import Iterator, Mapping

from irsnet.mobility.track import Track
from irsnet.radio.channel.site import Site
from irsnet.scenario.plugins.custom import Custom
from irsnet.scenario.plugins.registry import is_managed
from irsnet.scenario.schema.model import Scenario

_REMEDY = "Add retraining.failures or retraining.period_ms."


def recovery_warnings(
    scenario: Scenario, site: Site, tracks: Mapping[str, Track], custom: Custom
) -> Iterator[str]:
    scheme = scenario.training.scheme
    if is_managed(scheme) or (scheme == "oracle" and custom.scheme is None):
        return
    if len(site.routes) == 1:  # with several, the AP itself searches after failed tries
        if not custom.triggers:
            yield from _deaf_for_good(scenario, tracks)
    elif scenario.training.burst_symbols == 1:
        yield (
            "In bursts of one symbol, a user cannot tell a route's own signal from another "
            "surface's, and may report a hidden route as usable. Raise training.burst_symbols."
        )


def _deaf_for_good(scenario: Scenario, tracks: Mapping[str, Track]) -> Iterator[str]:
    again, end_s = scenario.retraining, scenario.duration_s
    if again.period_ms or again.failures or scenario.tracking:
        return
    senders = [user for user in tracks if scenario.users[user.partition("/")[0]].traffic]
    by_motion = [key for key in ("moved_m", "coherence_fraction") if getattr(again, key)]
    if by_motion:
        if resting := [user for user in senders if _ends_at_rest(tracks[user], end_s)]:
            yield (
                f"retraining.{by_motion[0]} never fires for a user who stands still, as "
                f"{resting[0]} does, so these triggers cannot recover it from a wrong beam. "
                f"{_REMEDY}"
            )
    elif again.snr_drop_db and senders:
        yield (
            "retraining.snr_drop_db alone cannot recover a user from a sweep that chose a wrong "
            f"beam, as its SNR is then low from the start and never drops. {_REMEDY}"
        )


def _ends_at_rest(track: Track, end_s: float) -> bool:
    """Whether a user stands still for the second half of its last stay. A pause is no harm."""
    stays = [(max(a, 0), min(b, end_s)) for a, b in track.presence if max(a, 0) < min(b, end_s)]
    return bool(stays) and track.top_speed_mps(sum(stays[-1]) / 2, stays[-1][1]) == 0
