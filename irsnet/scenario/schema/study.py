"""The `[study]` table."""

from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from irsnet.common.errors import suggest
from irsnet.scenario.schema.dotted_keys import dotted, split_key
from irsnet.scenario.schema.table import Table

# The figures that have intervals, without which no point can be told from another.
Headline = Literal[
    "deadline_miss_ratio",
    "airtime.training",
    "throughput_mbps",
    "training.success_ratio",
    "latency_ms.mean",
    "latency_ms.p50",
    "latency_ms.p99",
    "latency_ms.p999",
    "latency_ms.p99999",
    "link.rate_bps_hz",
    "link.net_rate_bps_hz",
    "link.snr_db.mean",
    "link.beam_loss_db",
    "transmit_energy_j",
]
# The time between failures has no value where none was seen, so it can be a limit but no goal.
HEADLINES: tuple[str, ...] = (*get_args(Headline), "mean_time_between_failures_s")
_NESTED: dict[str, Any] = {"additionalProperties": True}  # an editor sees dotted keys as tables


def _flat(table: dict[str, Any], *above: str) -> dict[str, Any]:
    """TOML reads `a.b = 1` as nested tables, and `"a.b" = 1` as one key. Both mean the same."""
    found: dict[str, Any] = {}
    for key, value in table.items():
        parts = (*above, key) if above else split_key(key)
        found |= _flat(value, *parts) if isinstance(value, dict) else {dotted(*parts): value}
    return found


class Study(Table):
    """A grid of runs for `irsnet study`, and the question that it answers."""

    vary: dict[str, list[Any]] = Field(
        {},
        description="Dotted keys, each with its list of values. `variant` lists variants.",
        json_schema_extra=_NESTED,
    )
    optimize: Headline | None = Field(
        None,
        description="The figure to make best: highest for throughput, success, rate and SNR, else "
        "lowest. Absent: `airtime.training` if the miss ratio has a limit, `link.net_rate_bps_hz` "
        "with `[observe]` and no traffic, and else `deadline_miss_ratio`.",
    )
    limits: dict[str, float] = Field(
        {},
        description="The worst acceptable value of any of those figures, or of "
        "`mean_time_between_failures_s`. Those of `requirement` hold unless they are given here.",
        json_schema_extra=_NESTED,
    )
    for_each: list[str] = Field(
        [],
        description="Varied keys that are conditions and not choices, such as a speed. Each of "
        "their values gets its own best point.",
    )
    largest: str | None = Field(
        None,
        description="A varied key. In place of a best point, find its largest value that meets "
        "the limits. `replications` is then the most that a point may get.",
    )
    smallest: str | None = Field(None, description="The same, for its smallest value.")

    @field_validator("largest", "smallest")
    @classmethod
    def _one_spelling(cls, key: str | None) -> str | None:
        return None if key is None else dotted(*split_key(key))

    @field_validator("vary", "limits", mode="before")
    @classmethod
    def _dotted_keys(cls, table: Any) -> Any:
        return _flat(table) if isinstance(table, dict) else table

    @field_validator("for_each")
    @classmethod
    def _same_spelling(cls, keys: list[str]) -> list[str]:
        return list(dict.fromkeys(dotted(*split_key(key)) for key in keys))

    @field_validator("vary", mode="wrap")
    @classmethod
    def _lists(cls, table: Any, validate: Any) -> Any:
        for key, values in _flat(table).items() if isinstance(table, dict) else ():
            if not isinstance(values, list) or not values:
                raise ValueError(f"{key} needs a list of values, such as [2, 4, 8]")
        return validate(table)

    @field_validator("limits")
    @classmethod
    def _known_figures(cls, limits: dict[str, float]) -> dict[str, float]:
        for name, bound in limits.items():
            if name not in HEADLINES:
                raise ValueError(f"'{name}' cannot have a limit. {suggest(name, HEADLINES)}")
            if bound < 0 and "_db" not in name:
                raise ValueError(f"{name} is never below 0. Raise its limit")
        return limits
