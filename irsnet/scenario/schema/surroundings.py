"""The tables that add to the room: walls, racks, blockers, outages and scatterers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from irsnet.common import limits
from irsnet.scenario.schema.mobility import Mobility
from irsnet.scenario.schema.table import Coordinate, Loss, Position, Seconds, Table

Corner = Annotated[list[Coordinate], Field(min_length=2, max_length=2)]


class Solid(Table):
    loss_db: Loss = Field(30.0, description="Loss of a ray that passes through it.")
    height_m: Coordinate | None = Field(
        None, description="The z of its top. Absent: no ray passes over it."
    )


class Wall(Solid):
    """A thin upright wall."""

    from_m: Corner = Field(description="One end, [x, y].")
    to_m: Corner = Field(description="The other end.")
    reflection_loss_db: Loss | None = Field(
        None, description="Loss of the ray that it mirrors, on every hop. Absent: it mirrors none."
    )


class Rack(Solid):
    """A box whose sides run along x and y."""

    area_m: list[Corner] = Field(
        min_length=2, max_length=2, description="Opposite corners, [[x0, y0], [x1, y1]]."
    )


class Blockers(Solid):
    """Upright cylinders that move, such as people or forklifts."""

    count: int | None = Field(
        None, ge=0, le=limits.OBSTACLES, description="How many. Absent: 1, or all those in a file."
    )
    radius_m: float = Field(0.3, gt=0, le=1000, description="Radius of each.")
    diffraction: bool = Field(
        False, description="Knife-edge diffraction (TR 38.901 model B) in place of `loss_db`."
    )
    mobility: Mobility = Field(description="Any mobility model.")


class Outage(Table):
    """A scripted loss."""

    start_s: Seconds = Field(description="When it starts.")
    end_s: Seconds = Field(description="When it ends.")
    loss_db: Loss = Field(30.0, description="The loss while it lasts.")
    link: Literal["irs_user", "ap_irs", "ap_user"] = Field(
        "irs_user", description="The hop that it weakens."
    )
    surface: str | None = Field(
        None, description="The one surface whose hop it weakens. Absent: that of each."
    )
    ap: str | None = Field(
        None, description="The one of `aps` whose routes it weakens. Absent: those of each."
    )
    users: list[str] | None = Field(
        None, min_length=1, description="The users or groups that it hits. Absent: all."
    )

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.end_s <= self.start_s:
            raise ValueError("end_s is not after start_s. Raise end_s")
        return self


class Scatterer(Table):
    """A point that gives a second ray to every user, on each route."""

    position_m: Position = Field(description="Where it stands.")
    loss_db: Loss = Field(10.0, description="Loss on top of the path loss over the ray's length.")
