"""The `[rays]` table."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from irsnet.common import limits
from irsnet.rays.recording import Format
from irsnet.scenario.schema.mobility.values import either
from irsnet.scenario.schema.table import File, Table

Node = Annotated[
    Annotated[int, Field(ge=0)]
    | Annotated[str, Field(min_length=1, max_length=limits.NODE_NAME_CHARS)],
    either("a node's number in the file, from 0, or its name there"),
]


class Rays(Table):
    """Hops whose rays come from a ray tracer's file."""

    file: File = Field(description="The file of rays, or a Q-D tracer's folder. May be gzipped.")
    format: Format = Field("auto", description="The file's format; `auto` goes by its content.")
    step_s: float | None = Field(
        None,
        ge=1e-9,
        le=limits.DURATION_S,
        description="Time from one step of a Q-D file to the next. Absent: from the tracer's "
        "settings beside it.",
    )
    nodes: dict[str, Node] | None = Field(
        None,
        min_length=2,
        max_length=limits.USERS,
        description="The file's node for `ap`, for a surface's name and for a user's. A hop "
        "between two of them comes from the file. Absent: the nodes that the file names so.",
    )
    phase_includes_propagation: bool | None = Field(
        None,
        description="Whether the file's phases include 2π × carrier × delay. Absent: as the "
        "tracer's settings say, else false.",
    )
    array_pairs: int | None = Field(
        None,
        ge=1,
        le=limits.RAY_STEPS,
        description="For Q-D text: the sender's arrays times the receiver's, on the hop that has "
        "the most. Absent: as the tracer's inputs say, else 1.",
    )

    @field_validator("file", mode="before")
    @classmethod
    def _folder_means_its_rays(cls, file: Any, info: ValidationInfo) -> Any:
        with suppress(OSError, TypeError, ValueError):
            folder = Path((info.context or {}).get("folder", "."), file).absolute()
            from irsnet.rays.files import rays_in  # the readers are slow to load

            if folder.is_dir() and (rays_file := rays_in(folder)):
                return str(rays_file)
        return file
