"""What today's code may say about a run that an earlier model made.

The rule: the run's scenario is migrated, so that it gives the paths and the channel that it gave
then. The protocol is not migrated. So a replay is shown only for as long as every packet comes out
as it was saved, and without what those packets cannot vouch for. A replay that parts from them
says nothing against the scenario.

This is the only file that knows how the models differ:

| model | what changed with it |
|---|---|
| 2 | the channel; and a receiver can fail to notice a try |
| 3 | a fixed choice between a one-bit beam and its mirror |
| 4 | the surface that is listed first has named random streams, like the others |
| 5 | only the protocol |
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from irsnet.common.version import MODEL

if TYPE_CHECKING:
    from irsnet.scenario.schema.model import Scenario


@dataclass(frozen=True)
class Model:
    """The model that made a run: the `model` of its summary."""

    number: int

    @property
    def is_current(self) -> bool:
        return self.number == MODEL

    @property
    def is_known(self) -> bool:
        """Of a later model nothing is known, not even that its users took the same paths."""
        return self.number in range(MODEL + 1)

    @property
    def has_todays_channel(self) -> bool:
        """Whether the migrated scenario gives its channel, to rounding. If not, it may still."""
        return self.number >= 2

    @property
    def contrast(self) -> str:
        return f"it was made by model {self.number}, and this irsnet has model {MODEL}"

    def migrate(self, scenario: "Scenario") -> "Scenario":
        """A copy that draws the fading and the random codebooks that this model drew.

        Any change through `irsnet.load` or `model_copy` gives today's draws again.
        """
        from irsnet.scenario.schema.model import origin, unchecked, with_origin

        if self.number not in range(4):
            return scenario
        first = next(iter(scenario.surfaces), None)
        return with_origin(unchecked(scenario), replace(origin(scenario), unnamed_streams=first))

    def shortfall(self, *, agreed: bool, parted: bool) -> str | None:
        """Why replays have shown less than the whole run, given how their packets came out."""
        if self.is_current or (agreed and not parted):
            return None
        if not parted:
            return f"{self.contrast}, with no delivered packet to check a replay against"
        doubt = "" if agreed else " from the first on (an edited scenario would look the same)"
        return f"{self.contrast}, which gives other packets{doubt}"

    def may_mirror(self, scenario: "Scenario") -> bool:
        """Whether a replay may take the mirror of a saved beam, which gives the same packets.

        Under plane waves their one-bit signatures tie, and rounding used to decide.
        """
        from irsnet.scenario.build.routes import surface_tables

        one_bit = any(table.phase_bits == 1 for table in surface_tables(scenario).values())
        training = scenario.training
        matched = (
            training.joint or training.scheme == "compressive" or training.decoder == "pattern"
        )
        return self.number < 3 and one_bit and matched and scenario.channel.wavefront == "planar"

    def corrections(self, scenario: "Scenario") -> dict[str, dict[str, Any]]:
        """By event, the fields to overwrite in a replay, as equal packets do not vouch for them."""
        fields: dict[str, dict[str, Any]] = {}
        if self.number < 2:
            fields["packet.failed"] = {"noticed": True}
        if self.may_mirror(scenario):
            fields["packet.sent"] = {"direction": None}
            for choice in ("beam.selected", "track.updated", "beam.steered"):
                fields[choice] = {"beam": None, "success": None}
        return fields
