"""A whole scenario file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from irsnet.common import limits
from irsnet.common.version import FORMAT
from irsnet.scenario.schema.mobility import Floor, Mobility
from irsnet.scenario.schema.nr import Nr
from irsnet.scenario.schema.protocol import (
    Backhaul,
    Contention,
    Control,
    Feedback,
    Mac,
    Observe,
    Positioning,
    Rare,
    Requirement,
    Retraining,
    Routing,
    Tracking,
    Training,
)
from irsnet.scenario.schema.radio import (
    Ap,
    Channel,
    Irs,
    NamedAp,
    Radio,
    Surface,
    channel_defaults,
    follow,
)
from irsnet.scenario.schema.rays import Rays
from irsnet.scenario.schema.study import Study
from irsnet.scenario.schema.surroundings import Blockers, Outage, Rack, Scatterer, Wall
from irsnet.scenario.schema.table import Decibels, Seconds, Table
from irsnet.scenario.schema.traffic import Traffic


def _table(description: str, default: dict[str, Any] | None = None) -> Any:
    """A table that may be left out, and then has all its defaults."""
    return Field(default or {}, validate_default=True, description=description)


def _named(description: str) -> Any:
    return Field({}, max_length=limits.OBSTACLES, description=description)


def _no_list(data: Any, thing: str, example: str) -> Any:
    if isinstance(data, list):
        raise ValueError(
            f"this is a list, as double brackets make. Give each {thing} a table of its own, "
            f"such as {example}"
        )
    return data


@dataclass(frozen=True)
class Origin:
    """Where a scenario came from."""

    label: str = "scenario"  # for messages
    folder: str = "."  # what a variant's file paths are relative to
    overrides: dict[str, Any] = field(default_factory=dict)  # these win over a variant too
    load: Callable[[Any, Mapping[str, Any]], Any] | None = None  # checks it again, with changes
    written: dict[str, Any] = field(default_factory=dict)  # the file's own scheme and options
    unnamed_streams: str | None = None  # the surface that had them, in an earlier model's run


class Group(Table):
    """Users who share a way of moving and a kind of traffic."""

    count: int | None = Field(
        None, ge=0, le=limits.USERS, description="How many. Absent: 1, or all those in a file."
    )
    mobility: Mobility = _table("How they move. Absent: still, on an arc.", {"model": "arc"})
    traffic: Traffic | None = Field(None, description="Their packets. Absent: none.")
    power_dbm: Decibels = Field(23.0, description="A user's transmit power, for the uplink.")
    gain_db: Decibels = Field(
        0.0, description="Gain of a user's antenna, in all directions, to send and to receive."
    )


class Needs(Table):
    """Written into a saved run that used your code. It then refuses to run without that code."""

    custom: list[str] = Field([], description="The parts that were passed from Python.")
    plugin: str | None = Field(None, description="The name of your manager or scheme.")
    sha256: str | None = Field(None, description="The hash of its source.")
    values: str | None = Field(
        None, description="A version of Python, and a hash of all that the code used under it."
    )


class Scenario(Table):
    """A validated scenario, from `irsnet.load`. Each key of the file is a read-only attribute."""

    format: int = Field(FORMAT, ge=1, description="Version of the file format.")
    seed: int = Field(1, ge=0, lt=1 << 63, description="Fixes every random draw.")
    duration_s: float = Field(
        1.0, ge=1e-6, le=limits.DURATION_S, description="Simulated time, warm-up included."
    )
    warmup_s: Seconds = Field(0.0, description="Time at the start that no statistic includes.")
    replications: int = Field(
        1, ge=1, le=limits.REPLICATIONS, description="Independent runs to pool. Two give intervals."
    )
    radio: Radio = _table("The band, the symbol and the receiver.")
    ap: Ap = _table("The access point, or the defaults of all `aps` if there are any.")
    aps: dict[str, NamedAp] = Field({}, description="Several APs, by name.")
    irs: Irs = _table("The surface, or the defaults of all `surfaces` if there are any.")
    surfaces: dict[str, Surface] = Field({}, description="Several surfaces, by name.")
    control: Control = _table("The link to the IRS controller.")
    feedback: Feedback = _table("The link from the users.")
    backhaul: Backhaul | None = Field(
        None, description="The link between the manager and each AP. Absent: it takes no time."
    )
    contention: Contention | None = Field(None, description="Shared slots for the uplink.")
    channel: Channel = _table("Path loss and fading.")
    rays: Rays | None = Field(None, description="Hops that come from a ray tracer's file.")
    training: Training = _table("How beams are found.")
    retraining: Retraining = _table("When they are found again.")
    tracking: Tracking | None = Field(None, description="Following beams between sweeps.")
    positioning: Positioning | None = Field(None, description="Noisy positions, for your manager.")
    routing: Routing = _table("Which route serves each user.")
    mac: Mac = _table("Queues, scheduling and retransmission.")
    nr: Nr | None = Field(None, description="The timing of 5G NR.")
    requirement: Requirement = _table("What the link must achieve.")
    observe: Observe | None = Field(None, description="The SNR and the rate as results.")
    rare: Rare = _table("Measuring misses that are too rare for a plain run.")
    users: dict[str, Group] = Field({}, max_length=limits.USERS, description="Groups of users.")
    floor: Floor | None = Field(None, description="Named places joined by aisles.")
    walls: dict[str, Wall] = _named("Walls, by name.")
    racks: dict[str, Rack] = _named("Racks, by name.")
    blockers: dict[str, Blockers] = _named("Groups of moving blockers, by name.")
    outages: dict[str, Outage] = _named("Scripted outages, by name.")
    scatterers: dict[str, Scatterer] = _named("Point scatterers, by name.")
    variants: dict[str, dict[str, Any]] = Field(
        {}, max_length=1000, description="Any of the other keys, laid over the scenario, by name."
    )
    needs: Needs | None = Field(None, description="The code that a saved run used.")
    study: Study | None = Field(None, description="A grid of runs.")

    _origin: Origin = PrivateAttr(Origin())

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A changed copy, checked like `irsnet.load(scenario, update)`."""
        source = self._origin
        if not update or source.load is None:
            return super().model_copy(update=update, deep=deep)
        # Ready-made tables take the place of the old ones, and of what was set in those.
        whole = {key: value for key, value in update.items() if _is_made(value)}
        kept = {key: value for key, value in source.overrides.items() if key not in whole}
        copy = with_origin(super().model_copy(update=whole), replace(source, overrides=kept))
        changed: Self = source.load(copy, {k: v for k, v in update.items() if k not in whole})
        return changed

    @field_validator("users")
    @classmethod
    def _plain_group_names(cls, users: dict[str, Group]) -> dict[str, Group]:
        for name in users:
            if not name or "/" in name:
                raise ValueError(f"'{name}' cannot name a group. Give a name without a slash")
        return users

    @field_validator("irs", "surfaces", mode="before")
    @classmethod
    def _no_list_of_surfaces(cls, data: Any) -> Any:
        return _no_list(data, "surface", "[surfaces.west]")

    @field_validator("surfaces")
    @classmethod
    def _few_named_surfaces(cls, surfaces: dict[str, Surface]) -> dict[str, Surface]:
        if len(surfaces) > limits.SURFACES:
            raise ValueError(f"{len(surfaces)} is over the limit of {limits.SURFACES} surfaces")
        for name in surfaces.keys() & {"", "direct"}:
            raise ValueError(f"'{name}' cannot name a surface. Rename it")
        return surfaces

    @field_validator("ap", "aps", mode="before")
    @classmethod
    def _no_list_of_aps(cls, data: Any) -> Any:
        return _no_list(data, "AP", "[aps.north]")

    @field_validator("aps", mode="before")
    @classmethod
    def _few_named_aps(cls, aps: Any) -> Any:
        if isinstance(aps, dict):
            if len(aps) > limits.APS:
                raise ValueError(f"{len(aps)} is over the limit of {limits.APS} APs")
            for name in aps.keys() & {"", "direct", "irs"}:
                raise ValueError(f"'{name}' cannot name an AP. Rename it")
        return aps

    @model_validator(mode="after")
    def _routes_have_their_own_names(self) -> Self:
        for name in self.aps.keys() & self.surfaces.keys():
            raise ValueError(
                f"aps.{name}: a surface has that name too, and each names a route. Rename either"
            )
        return self

    @model_validator(mode="after")
    def _defaults_follow(self) -> Self:
        follow(self.channel, channel_defaults(self.radio, self.channel))
        for surface in self.surfaces.values():
            follow(surface, dict(self.irs))
        for ap in self.aps.values():
            follow(ap, dict(self.ap))
        return self

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if not self.users:
            raise ValueError(
                "users: there are none. Add a table such as [users.walker], or start from an "
                "example with `irsnet new FILE`"
            )
        if self.warmup_s > self.duration_s - 1e-7:
            raise ValueError(
                f"warmup_s ({self.warmup_s:g}) leaves nothing of duration_s ({self.duration_s:g}). "
                "Lower warmup_s or raise duration_s"
            )
        return self


def _is_made(value: Any) -> bool:
    parts = value.values() if isinstance(value, dict) else [value]
    return all(isinstance(part, Table) for part in parts)


# Functions and not methods, so that a scenario shows its users nothing but keys.
def origin(scenario: Scenario) -> Origin:
    return scenario._origin


def unchecked(scenario: Scenario, **keys: Any) -> Scenario:
    """A copy with values that are known to be sound, which spares reading its files again."""
    return Table.model_copy(scenario, update=keys)


def with_origin(scenario: Scenario, source: Origin) -> Scenario:
    scenario._origin = source
    return scenario
