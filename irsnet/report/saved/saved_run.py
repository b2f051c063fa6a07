"""A saved run: its files, and whether it can be simulated again."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from irsnet.common.errors import InputError, spelt, suggest, warn
from irsnet.report.saved.earlier_models import Model
from irsnet.results import folder
from irsnet.results.result import AS_WRITTEN
from irsnet.results.trace_file import TraceFile, find_trace

if TYPE_CHECKING:
    from irsnet.rare.design import Design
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


def as_written_alias(place: Path) -> str | None:
    """The plugin's row that a comparison also knows as `as_written`."""
    alias = folder.read_json(place / folder.COMPARISON).get(AS_WRITTEN)
    return alias if isinstance(alias, str) else None


def run_folder(place: Path, variant: str | None) -> Path:
    """That folder, or the one of a variant in a comparison."""
    if not place.is_dir():
        raise InputError(f"{place} is not a folder. Give one that {spelt('--out', '`out`')} wrote.")
    if (place / folder.COMPARISON).is_file():
        variants = variant_folders(place)
        if variant is None:
            raise InputError(f"{place} holds a comparison. Add --variant. {suggest('', variants)}")
        variant = (variant == AS_WRITTEN and as_written_alias(place)) or variant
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
        self.model = Model(self.summary["model"])
        self._doubt: str | None = None
        self._replayed = self._agreed = self._parted = False  # over all replays so far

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
        return self.model.migrate(scenario)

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

    @cached_property
    def design(self) -> "Design | None":
        """That of its episodes; None for a plain run."""
        from irsnet.rare.design import Design

        if "rare" not in self.summary:
            return None
        try:
            return Design.from_data(self.summary["rare"].get("design"))
        except ValueError as error:
            path = self.folder / folder.SUMMARY
            raise InputError(f"{path} is damaged: rare.design: {error}. Run it again.") from None

    def disown(self) -> None:
        """The saved scenario has disagreed with the saved results, so nothing may come from it."""
        self._doubt = (
            f"its {folder.SCENARIO} does not give the saved results here, so the file or irsnet "
            "has changed"
        )

    def note_replay(self, *, agreed: bool, parted: bool) -> None:
        """A replay has delivered some packets as saved, or has `parted` from them, or both.

        Rounding on another CPU can make this model drift away in time, but not at once.
        """
        self._replayed = True
        self._agreed |= agreed
        self._parted |= parted
        if self.model.is_current and parted and not agreed:
            self.disown()

    @property
    def obstacle(self) -> str | None:
        """Why the run cannot be replayed, or not all of it; None if it can."""
        if self._bar or not self._replayed:
            return self._bar
        return self.model.shortfall(agreed=self._agreed, parted=self._parted)

    @property
    def may_replay(self) -> bool:
        return self._bar is None

    @property
    def _bar(self) -> str | None:
        if custom := self.summary["custom"]:
            return f"it used parts passed from Python ({', '.join(custom)})"
        if self._missing_plugin:
            how = spelt("give with --plugin", "load with irsnet.load_plugin")
            return (
                f"it needs the plugin '{self._missing_plugin}' as it was then, which you can {how}"
            )
        if not self.model.is_known:
            return self.model.contrast
        return self._doubt if self.scenario is None else None

    @property
    def knows_paths(self) -> bool:
        """Whether the saved scenario says where the users were. No model has changed that."""
        from_python = "mobility" in self.summary["custom"]
        return self.model.is_known and not from_python and self.scenario is not None

    @property
    def knows_channel(self) -> bool:
        """Whether the saved scenario still gives the run's channel."""
        if self.design is not None and not (self.may_replay and self.model.is_current):
            return False  # what an episode forces depends on its manager, and on the model
        confirmed = self._agreed and not self._parted
        return self.knows_paths and (confirmed or self.model.has_todays_channel)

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
