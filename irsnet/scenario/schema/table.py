"""What all tables of a scenario file have in common."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from irsnet.common import limits
from irsnet.common.arrays import Point
from irsnet.common.errors import InputError, suggest
from irsnet.common.home import expanded
from irsnet.reading.sheet import SheetOptions

# TOML has no null, so a variant switches an optional key off with one of these words.
OFF_WORDS = ("off", "none", "null")


class Table(BaseModel):
    """A TOML table: unknown keys, NaN and values of the wrong type are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in known:
                context = {"key": str(key), "hint": suggest(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key. {hint}", context)
        optional = {name for name, field in cls.model_fields.items() if field.default is None}
        return {k: v for k, v in data.items() if not (k in optional and v in OFF_WORDS)}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic would accept a key that the table lacks, and change nothing."""
        for key in update or ():
            if key not in type(self).model_fields:
                raise InputError(
                    f"update: this table has no key '{key}'. Change a scenario with "
                    "irsnet.load(scenario, {DOTTED_KEY: VALUE})."
                )
        return super().model_copy(update=update, deep=deep)


class ReplayKeys(Table):
    """What files of paths and files of packets have in common."""

    clock: Literal["shared", "own"] | None = Field(
        None,
        description="Whether a file with dates or epoch stamps keeps time with the scenario's "
        "other such files. Absent: with those that were recorded at the same time.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark of a table whose numbers read both ways."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in a table that leaves it open."
    )
    encoding: str | None = Field(
        None, pattern=r"^[\w.-]{1,40}$", description="The code page of text that is not Unicode."
    )
    skip_gaps: bool = Field(
        False, description="Skip a table's rows that hold NaN or an empty cell, with a warning."
    )

    def sheet_options(self, columns: Mapping[Any, str | int], unit_s: float | None) -> SheetOptions:
        keys = self.decimal, self.date_order, self.encoding, self.skip_gaps
        return SheetOptions(tuple(columns.items()), unit_s, *keys)


def _locate(file: str, info: ValidationInfo) -> str:
    path = Path((info.context or {}).get("folder", "."), file).absolute()
    try:
        if file.startswith("~") and not path.exists():
            path = path if (home := expanded(file)) == Path(file) else home
        found = path.is_file()
    except OSError as error:
        raise ValueError(f"cannot open {file}: {error.strerror}") from None
    if not found:
        raise ValueError(f"there is no file {path}. Paths are relative to the scenario file")
    return str(path.resolve())


Coordinate = Annotated[float, Field(ge=-limits.COORDINATE_M, le=limits.COORDINATE_M)]
Position = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Seconds = Annotated[float, Field(ge=0, le=limits.DURATION_S)]
FileTime = Annotated[float, Field(ge=-1e9, le=1e9)]
Micros = Annotated[float, Field(ge=0, le=1e9)]
# At least a microsecond: a shorter period would only stall the clock.
Millis = Annotated[float, Field(ge=1e-3, le=1e3 * limits.DURATION_S)]
Decibels = Annotated[float, Field(ge=-200, le=200)]
Loss = Annotated[float, Field(ge=0, le=1000)]

# An input file, made absolute. Its key must be named `file`, so that results can take a copy.
File = Annotated[str, AfterValidator(_locate)]


def point(position_m: list[float]) -> Point:
    """A position with z filled in."""
    x, y, z = (*position_m, 0.0)[:3]
    return float(x), float(y), float(z)
