"""Lays out a study's points, and checks every one before anything runs."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from irsnet.common import limits
from irsnet.common.errors import InputError, spelt, suggest, warn, warnings_held
from irsnet.common.printable import printable
from irsnet.results.failures import MTBF
from irsnet.results.pool import MISS_RATIO
from irsnet.scenario.advice.checks import Advice
from irsnet.scenario.build import used_code
from irsnet.scenario.loading import files, key_errors
from irsnet.scenario.loading.overlay import RIVALS, clashes, nested
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import is_auto, is_nr
from irsnet.scenario.schema.dotted_keys import dotted, split_key
from irsnet.scenario.schema.model import Scenario, origin
from irsnet.scenario.schema.study import Study
from irsnet.study.identity import point_key
from irsnet.study.values import Plain, described, plain

VARIANT = "variant"
MOST_RUNS = 1_000_000  # each is a file

GOALS = ("optimize", "largest", "smallest")

Axes = dict[str, list[Any]]

_FIXED = {
    "replications": "It is the same for every point.",
    "variants": "List their names under the key 'variant'.",
    "study": "It describes the grid itself.",
    "format": "It describes the file.",
}


@dataclass(frozen=True)
class Point:
    changes: dict[str, Any]
    key: str
    rare: bool = False  # whether its runs are episodes

    @property
    def values(self) -> dict[str, Plain]:
        return _plain(self.changes)


def required_of(scenario: Scenario) -> dict[str, float]:
    """The limits that its `requirement` sets, by figure."""
    table = scenario.requirement
    bounds = {MISS_RATIO: table.miss_ratio, MTBF: table.mean_time_between_failures_s}
    return {name: bound for name, bound in bounds.items() if bound}


def question(base: Scenario, **given: Any) -> Study:
    """The scenario's `[study]` table, where each key that is given takes the place of its own."""
    own = (base.study or Study.model_validate({})).model_dump()
    own["vary"] = {key: values for key, values in own["vary"].items() if not _is_set(base, key)}
    for key, values in own["vary"].items() if given.get("vary") is None else ():
        if both := [
            k for value in values for k in clashes(origin(base).overrides, nested({key: value}))
        ]:
            warn(f"{both[0]} was set, but the values of {key} in [study.vary] replace it.")
    given = {name: value for name, value in given.items() if value is not None}
    if "vary" in given:
        given["vary"] = _axes(given["vary"])
    own["for_each"] = [key for key in own["for_each"] if key in given.get("vary", own["vary"])]
    if given.keys() & GOALS:
        own |= dict.fromkeys(GOALS)
    data = own | given
    try:
        study = Study.model_validate(data)
    except ValidationError as error:
        raise InputError("\n".join(key_errors.describe(error, data))) from None
    if not study.vary:
        vary = spelt("--vary KEY=A,B…", "vary={KEY: [A, B]}")
        raise InputError(
            f"{origin(base).label}: nothing varies. Add {vary}, or a [study.vary] table."
        )
    for key in study.for_each:
        if key not in study.vary:
            raise InputError(f"for_each: '{key}' is not varied. {suggest(key, study.vary)}")
    if len(goals := [name for name in GOALS if getattr(study, name) is not None]) > 1:
        raise InputError(f"{goals[0]} and {goals[1]} ask different questions. Give one of them.")
    return study if sought(study) is None else _as_search(study, goals[0])


def sought(study: Study) -> str | None:
    """The key whose largest or smallest value is wanted."""
    return study.smallest if study.largest is None else study.largest


def _as_search(study: Study, goal: str) -> Study:
    """Every other varied key is a condition, and gets an answer for each of its values."""
    if (key := getattr(study, goal)) not in study.vary:
        raise InputError(f"{goal}: '{key}' is not varied. {suggest(key, study.vary)}")
    for value in study.vary[key]:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{goal}: {key} must vary over numbers, and {plain(value)} is none.")
    for name in study.limits:
        if name.startswith("latency_ms.p"):
            raise InputError(
                f"{goal}: it cannot hold a limit on {name}, which lost packets make infinite. Give "
                "that latency as the traffic's deadline_ms, and limit the miss ratio."
            )
    return study.model_copy(update={"for_each": [other for other in study.vary if other != key]})


def _axes(vary: Mapping[str, Any]) -> Axes:
    """Lists from Python's ranges, tuples and arrays, of values as TOML would have given them."""
    if not isinstance(vary, Mapping):
        raise InputError('vary: give a dict, such as {"training.subarrays": [2, 4, 8]}.')
    axes = {}
    for key, values in vary.items():
        if not isinstance(values, str | Mapping) and hasattr(values, "__iter__"):
            values = list(itertools.islice(values, limits.GRID_POINTS + 1))
        axes[dotted(*split_key(key))] = nested({"values": values})["values"]
    return axes


def _is_set(base: Scenario, key: str) -> bool:
    """Whether --set has pinned a key that the file varies, or has switched it off."""
    place: Any = origin(base).overrides
    for part in split_key(key):
        if not isinstance(place, dict):
            return True
        if part not in place:
            return isinstance(place.get(RIVALS.get(part)), int | float)
        place = place[part]
    return not isinstance(place, dict)


class Grid:
    """`points` can run. `left_out` holds the others, each with its cause."""

    def __init__(self, base: Scenario, axes: Axes, custom: Custom = NOTHING_CUSTOM) -> None:
        used_code.check(base, custom)
        self.base, self.axes, self.custom = base, axes, custom
        self.code_keys: dict[str, str | None] = {}  # by scheme
        self.plugins: list[dict[str, str]] = []
        self.points: list[Point] = []
        self.left_out: list[dict[str, Any]] = []
        self.required: set[str] = set()  # the figures that any point's `requirement` limits
        self.always_required = True
        self.observed = False  # whether any point has `[observe]`
        self._advised: dict[str, list[Point]] = {}
        self._check_size()
        for key in axes:
            self._check_axis(key)
        for values in itertools.product(*axes.values()):
            self._add(dict(zip(axes, values, strict=True)))
        if custom.scheme is not None and ("training.scheme" in axes or len(self.code_keys) > 1):
            raise InputError(
                "custom: its scheme would run in place of every training.scheme of the grid. Name "
                "it with irsnet.scheme, and list that name among the values."
            )
        if not self.points:
            first = self.left_out[0]
            raise InputError(
                f"{origin(base).label}: no point of the grid can exist. With "
                f"{described(first['point'])}: {first['cause']}"
            )

    def scenario(self, changes: dict[str, Any]) -> Scenario:
        """Built on demand, because a large grid of them would fill memory."""
        variant = str(changes[VARIANT]) if VARIANT in changes else None
        overrides = {key: value for key, value in changes.items() if key != VARIANT}
        return files.derive(self.base, overrides, variant)

    def warnings(self) -> list[str]:
        """Each piece of advice once, with the points that it concerns."""
        found = []
        for message, points in self._advised.items():
            more = f" and {len(points) - 1:,} more" if len(points) > 1 else ""
            where = f"At {described(points[0].values)}{more}: "
            found.append(message if len(points) == len(self.points) else where + message)
        return found

    def _check_size(self) -> None:
        count = math.prod(map(len, self.axes.values()))
        if count > limits.GRID_POINTS:
            raise InputError(
                f"vary: the grid is over the limit of {limits.GRID_POINTS:,} points "
                f"({' × '.join(f'{len(v):,}' for v in self.axes.values())}). Vary fewer values."
            )
        if (runs := count * self.base.replications) > MOST_RUNS:
            raise InputError(
                f"replications: {count:,} points × {self.base.replications:,} make {runs:,} runs, "
                f"over the limit of {MOST_RUNS:,}. Use fewer points, or fewer and longer runs."
            )

    def _check_axis(self, key: str) -> None:
        parts, values = split_key(key), self.axes[key]
        if parts[0] in _FIXED:
            raise InputError(f"vary: {key} cannot be varied. {_FIXED[parts[0]]}")
        for other in self.axes:
            if other != key and split_key(other)[: len(parts)] == parts:
                raise InputError(f"vary: {other} lies inside {key}. Vary only one of them.")
        seen: set[Plain] = set()
        for value in map(plain, values):
            if value in seen:
                raise InputError(f"vary: {key} lists {value} twice. Remove one.")
            seen.add(value)
        if key == VARIANT:
            known = files.variants_of(self.base)
            for name in map(str, values):
                if name not in known:
                    hint = suggest(name, known)
                    raise InputError(
                        f"{origin(self.base).label}: there is no variant '{name}'. {hint}"
                    )
                if keys := clashes(origin(self.base).overrides, known[name]):
                    warn(f"variant {name} runs with the {keys[0]} that was set, not with its own.")
        if parts[0] == "users" and len(parts) > 2:
            self._check_group(key, parts[1])
        # Each value once now, so that a slip in the last need not wait for the whole grid.
        firsts = {name: own[0] for name, own in self.axes.items()}
        for value in values:
            try:
                self.scenario(firsts | {key: value})
            except InputError as error:
                _raise_if_miswritten(error)

    def _check_group(self, key: str, group: str) -> None:
        """A misspelt group would quietly become a new one, with no traffic."""
        known = list(self.base.users)
        for name in self.axes.get(VARIANT, ()):
            added = self.base.variants.get(str(name), {}).get("users")
            known += added if isinstance(added, dict) else ()
        if group not in known:
            raise InputError(f"vary: {key}: there is no group '{group}'. {suggest(group, known)}")

    def _code_key(self, scenario: Scenario) -> str | None:
        if (scheme := scenario.training.scheme) not in self.code_keys:
            self.code_keys[scheme] = used_code.code_key(scenario, self.custom)
            self.plugins += filter(None, [used_code.used(scenario, self.custom)["plugin"]])
        return self.code_keys[scheme]

    def _add(self, changes: dict[str, Any]) -> None:
        try:
            scenario = self.scenario(changes)
            with warnings_held() as remarks:
                advice = Advice(scenario, self.custom).warnings()
            variant = self.base.variants.get(str(changes.get(VARIANT)), {})
            for key in used_code.ignored(scenario, variant, self.custom):
                name = scenario.training.scheme
                beside = f"'{name}'" if is_auto(name) or is_nr(name) else "your own code"
                advice.append(f"its variant's {key} does nothing beside {beside}.")
            key = point_key(scenario, self._code_key(scenario))
            point = Point(changes, key, scenario.rare.enabled)
        except InputError as error:
            _raise_if_miswritten(error)
            cause = str(error).removeprefix(origin(self.base).label).lstrip(":, ")
            self.left_out.append({"point": _plain(changes), "cause": printable(cause)})
            return
        self.points.append(point)
        self.required |= required_of(scenario).keys()
        self.always_required &= bool(required_of(scenario))
        self.observed |= scenario.observe is not None
        advice += remarks
        for message in dict.fromkeys(advice):
            self._advised.setdefault(printable(message), []).append(point)


def _plain(changes: dict[str, Any]) -> dict[str, Plain]:
    return {key: plain(value) for key, value in changes.items()}


def _raise_if_miswritten(error: InputError) -> None:
    """A key or value that is wrong alone is a slip. Values that clash only rule out a point."""
    if isinstance(source := error.__context__, ValidationError):
        for detail in source.errors():
            if detail["type"] != "value_error" or not isinstance(detail["input"], dict):
                raise error
