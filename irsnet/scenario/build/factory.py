"""Builds 3GPP's indoor factory from a scenario, and refuses the keys that contradict it."""

from collections.abc import Iterator
from dataclasses import replace

from irsnet.common.errors import InputError
from irsnet.radio.channel.factory import CALIBRATION, Factory
from irsnet.scenario.schema.model import Scenario
from irsnet.scenario.schema.radio import Channel, channel_defaults
from irsnet.scenario.schema.table import point

# What the factory decides for itself, and so which keys of [channel] it has no use for.
_REPLACED = {
    "reference_gain_db": "path loss",
    "exponent_ap_irs": "path loss",
    "exponent_irs_user": "path loss",
    "exponent_ap_user": "path loss",
    "rician_ap_irs_db": "Rician factors",
    "rician_irs_user_db": "Rician factors",
}


def build_factory(scenario: Scenario) -> Factory | None:
    channel = scenario.channel
    if channel.model == "geometry":
        return None
    for key, why, remedy in _contradictions(scenario):
        raise InputError(
            f"{key}: channel.model = '{channel.model}' {why}. {remedy}, or set channel.model = "
            "'geometry'."
        )
    hall_m, clutter = CALIBRATION[channel.model]
    if channel.clutter is not None:
        clutter = replace(clutter, **channel.clutter.model_dump(exclude_none=True))
    return Factory(
        kind=channel.model,
        carrier_ghz=scenario.radio.carrier_ghz,
        hall_m=hall_m if channel.hall_m is None else point(channel.hall_m),
        clutter=clutter,
        sight=channel.line_of_sight,
        shadowing=channel.shadowing,
    )


def _contradictions(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    channel = scenario.channel
    # A saved scenario spells out the defaults, so only another value is a contradiction.
    defaults = {key: field.default for key, field in Channel.model_fields.items()}
    defaults |= channel_defaults(scenario.radio, channel)
    for key, what in _REPLACED.items():
        if getattr(channel, key) != defaults[key]:
            yield f"channel.{key}", f"has its own {what}", "Remove the key"
    if channel.fading == "element":
        yield "channel.fading", "fades by ray, and not by element", "Use 'path' or 'none'"
    if channel.model == "inf_hh" and channel.line_of_sight == "never":
        yield "channel.line_of_sight", "has no path loss out of sight", "Choose another model"
    if scenario.rays is not None:
        yield "rays", "gives every hop its rays", 'Set rays = "off"'
    for name in scenario.scatterers:
        yield f"scatterers.{name}", "has its own reflections", "Remove the scatterer"
    for name, wall in scenario.walls.items():
        if wall.reflection_loss_db is not None:
            yield f"walls.{name}.reflection_loss_db", "has its own reflections", "Remove the key"
