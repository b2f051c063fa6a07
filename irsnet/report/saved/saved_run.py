"""A saved run: its files, and whether it can be simulated again."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from irsnet.common.errors import InputError, spelt, suggest, warn
from irsnet.common.version import CHANNEL_MODEL, MODEL
from irsnet.results import folder
from irsnet.results.trace_file import TraceFile, find_trace

if TYPE_CHECKING:
    from irsnet.scenario.schema.model import Scenario

_SUMMARY_KEYS = (
    *("version", "model", "seed", "duration_s", "warmup_s", "custom", "replications", "packets"),
    *("deadline_miss_ratio", "misses", "latency_ms", "throughput_mbps", "airtime", "training"),
    *("intervals", "assumptions", "users"),
)


def variant_folders(place: Path) -> dict[str, Path]:
    """The run folders of a comparison, by name."""
    path = place / folder.COMPARISON
    variants = folder.read_json(path).get("variants")
    if not (isinstance(variants, dict) and {type(v) for v in variants.values()} == {str}):
        raise InputError(f"{path} is damaged: it lists no variants. Run the comparison again.")
    return {name: place / relative for name, relative in variants.items()}


def run_folder(place: Path, variant: str | None) -> Path:
    """That folder, or the one of a variant in a comparison."""
    if not place.is_dir():
        raise InputError(f"{place} is not a folder. Give one that {spelt('--out', '`out`')} wrote.")
    if (place / folder.COMPARISON).is_file():
        variants = variant_folders(place)
        if variant is None:
            raise InputError(f"{place} holds a comparison. Add --variant. {suggest('', variants)}")
        if variant not in variants:
            raise InputError(f"{place} has no variant '{variant}'. {suggest(variant, variants)}")
        return variants[variant]
    if variant is not None:
        raise InputError(
            f"{place} holds no comparison. Leave out {spelt('--variant', '`variant`')}."
        )
    if (place / folder.STUDY).is_file():
        raise InputError(
            f"{place} holds a study, which keeps no packets or events. Run the point that you "
            "want with `irsnet run --set KEY=VALUE --out DIR`."
        )
    return place


def open_trace(place: Path, variant: str | None) -> TraceFile:
    """The trace in a folder, which need not hold finished results, or a trace file itself."""
    path = place if place.is_file() and variant is None else find_trace(run_folder(place, variant))
    if path is None:
        raise InputError(
            f"{place} holds no trace. Run the scenario again with --trace packet. "
            "`irsnet explain` and `irsnet report` work without one."
        )
    return TraceFile(path)


class SavedRun:
    def __init__(self, place: Path) -> None:
        self.folder = place
        self.summary = folder.read_json(place / folder.SUMMARY)
        if missing := [key for key in _SUMMARY_KEYS if key not in self.summary]:
            raise InputError(
                f"{place / folder.SUMMARY} is damaged: it has no '{missing[0]}'. Run it again."
            )
        self.confirmed = False  # whether a replay has given just the saved packets
        self._doubt: str | None = None
        self._shortfall: str | None = None  # of a replay with another model

    @cached_property
    def _loaded(self) -> "Scenario | None":
        from irsnet.scenario.loading import files

        # Without its plugin, the scenario still tells where the users were.
        overrides = {"training.scheme": "oracle"} if self._missing_plugin else {}
        try:
            scenario = files.load(self.folder / folder.SCENARIO, overrides)
        except InputError as error:
            warn(str(error))
            self._doubt = f"its {folder.SCENARIO} cannot be read"
            return None
        keys = "seed", "duration_s", "warmup_s"
        if any(getattr(scenario, key) != self.summary[key] for key in keys):
            self.disown()
        return scenario

    @cached_property
    def _missing_plugin(self) -> str | None:
        from irsnet.scenario.plugins import registry

        if not (used := self.summary.get("plugin")):
            return None
        known = registry.find(used["name"])
        return None if known is not None and known.sha256 == used["sha256"] else str(used["name"])

    @property
    def scenario(self) -> "Scenario | None":
        """None if it cannot be read, or is not the one that gave these results."""
        scenario = self._loaded
        return None if self._doubt else scenario

    def disown(self) -> None:
        """The saved scenario has disagreed with the saved results, so nothing may come from it."""
        self._doubt = (
            f"its {folder.SCENARIO} does not give the saved results here, so the file or irsnet "
            "has changed"
        )

    def part(self, *, at_once: bool, narrowly: bool) -> None:
        """A replay has not given the saved packets, or `at_once` not even the first of them.

        Another model explains that. But with the same channel it takes time to drift away, which
        only tracking after a joint sweep may do within the warm-up. A joint fit or a mirror can
        also move the very first SNR, but only `narrowly`.
        """
        scenario = self.scenario
        joint = scenario is not None and scenario.training.joint
        hidden = joint and self.summary["warmup_s"] > 0
        explained = hidden or (narrowly and (joint or self.may_mirror))
        if self.is_current or (at_once and self.has_todays_channel and not explained):
            self.disown()
        else:
            self._shortfall = "which gives other packets"

    def lack_packets(self) -> None:
        """A replay has met no delivered packet, so nothing shows that it is the saved run."""
        self._shortfall = self._shortfall or "with no delivered packet to check a replay against"

    @property
    def obstacle(self) -> str | None:
        """Why the run cannot be replayed, or not all of it; None if it can."""
        return self._bar or (self._shortfall and f"{self._made_by}, {self._shortfall}")

    @property
    def may_replay(self) -> bool:
        return self._bar is None

    @property
    def _made_by(self) -> str:
        return f"it was made by model {self.summary['model']}, and this irsnet has model {MODEL}"

    @property
    def _bar(self) -> str | None:
        if custom := self.summary["custom"]:
            return f"it used parts passed from Python ({', '.join(custom)})"
        if self._missing_plugin:
            how = spelt("give with --plugin", "load with irsnet.load_plugin")
            return (
                f"it needs the plugin '{self._missing_plugin}' as it was then, which you can {how}"
            )
        if self.summary["model"] not in range(MODEL + 1):
            return self._made_by
        return self._doubt if self.scenario is None else None

    @property
    def knows_paths(self) -> bool:
        """Whether the saved scenario says where the users were. No model has changed that."""
        known = self.summary["model"] in range(MODEL + 1)
        return known and "mobility" not in self.summary["custom"] and self.scenario is not None

    @property
    def knows_channel(self) -> bool:
        """Whether the saved scenario still gives the run's channel."""
        return self.knows_paths and (self.confirmed or self.has_todays_channel)

    @property
    def has_todays_channel(self) -> bool:
        return bool(self.summary["model"] >= CHANNEL_MODEL)

    @property
    def may_mirror(self) -> bool:
        """Whether a replay may take the mirror of a saved beam, which gives the same packets.

        Under plane waves their one-bit signatures tie, and earlier models rounded in other ways.
        """
        from irsnet.scenario.build.site import surface_tables

        if self.summary["model"] > 2 or (scenario := self.scenario) is None:
            return False
        one_bit = any(table.phase_bits == 1 for table in surface_tables(scenario).values())
        training = scenario.training
        matched = (
            training.joint or training.scheme == "compressive" or training.decoder == "pattern"
        )
        return one_bit and matched and scenario.channel.wavefront == "planar"

    @property
    def is_current(self) -> bool:
        return bool(self.summary["model"] == MODEL)

    def trace(self, replication: int, *levels: str) -> TraceFile | None:
        """The saved trace, if it is of that replication, unfiltered and at one of those levels."""
        if (trace := self._trace) is None:
            return None
        header = trace.header
        ours = (header["seed"], header["replication"]) == (self.summary["seed"], replication)
        return trace if ours and header["level"] in levels and not header["filtered"] else None

    @cached_property
    def _trace(self) -> TraceFile | None:
        try:
            return None if (path := find_trace(self.folder)) is None else TraceFile(path)
        except InputError as error:
            warn(str(error))
            return None

    @property
    def deadlines_ms(self) -> list[float]:
        groups = self.scenario.users.values() if self.scenario else ()
        flows = [group.traffic for group in groups if group.traffic and group.count != 0]
        return sorted({flow.deadline_ms for flow in flows if flow.deadline_ms})
