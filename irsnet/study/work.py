"""Turns a grid's runs into its tables and its answer."""

from collections.abc import Iterator
from pathlib import Path

import tomli_w

from irsnet.common.printable import printable
from irsnet.common.version import FORMAT, MODEL, VERSION
from irsnet.experiment.replication import Progress
from irsnet.experiment.run import new_pool
from irsnet.results import rare_text
from irsnet.results.intervals import TAIL
from irsnet.results.pool import MISS_RATIO, OnceDrawn, Pool, rules_out
from irsnet.results.tally import Summary
from irsnet.results.window import EpisodeTally
from irsnet.results.wording import flattened
from irsnet.scenario.advice.fading_floor import fading_floor
from irsnet.scenario.advice.once_drawn import once_drawn
from irsnet.scenario.build import used_code
from irsnet.scenario.loading import files
from irsnet.scenario.schema.model import Scenario, origin
from irsnet.scenario.schema.study import Study
from irsnet.study import layout, tables
from irsnet.study.choice import Entry, choose, limits_of, objective
from irsnet.study.engines import Engine
from irsnet.study.grid import VARIANT, Grid, Point, sought
from irsnet.study.runner import Runner
from irsnet.study.search import Look, looks, settle
from irsnet.study.store import Store
from irsnet.study.tables import Row
from irsnet.study.values import Plain, described, plain

# Beyond any grid's own replications, so that these stay fresh however far a study is widened.
FIRST_FRESH = 1_000_000
_NO_MISSES = "No packet missed. "
_ABOVE_FLOOR = (
    "Some points cannot meet the limit on the miss ratio, whatever their runs show, as their "
    "fading floor is above it. irsnet check gives a point's floor."
)


class Work:
    """Every figure comes from the store, in order, so no engine or interruption can change one."""

    def __init__(self, grid: Grid, study: Study, store: Store, engine: Engine) -> None:
        self._grid, self._study, self._store = grid, study, store
        self.runner = Runner(grid, store, engine)
        self._objective = objective(study, grid)
        self._looks = [Look(grid.base.replications)] * len(grid.points)  # the last at each point
        self._fresh = range(FIRST_FRESH, FIRST_FRESH + grid.base.replications)
        self._axes = {key: list(map(plain, values)) for key, values in grid.axes.items()}
        self._rows: list[Row] = []
        self._groups: dict[tuple[Plain, ...], list[Entry]] = {}
        self._assumptions: dict[str, None] = {}
        self._episodes: list[Summary] = []  # the `rare` of each point that has one
        self._floors: dict[str, float | None] = {}  # by point key, as are the next
        self._once_drawn: dict[str, list[OnceDrawn]] = {}

    def run_grid(self, progress: Progress) -> None:
        self.runner.complete(self._grid.points, range(self._grid.base.replications), progress)
        self._gather()

    def search(self, key: str, progress: Progress) -> list[Summary]:
        """Run points until the largest or smallest value of the key within the limits is known."""
        points, study = self._grid.points, self._study
        self._looks = [Look(0)] * len(points)

        def rank(point: Point) -> float:
            return float(point.changes[key]) * (1 if study.largest is None else -1)

        def judge(places: list[int], look: Look) -> list[str]:
            numbers = range(self._looks[places[0]].replications, look.replications)
            # A point with a failed run has no figures, however many more it gets.
            sound = {n: points[n] for n in places if points[n].key not in self.runner.failures}
            self.runner.complete(list(sound.values()), numbers, progress)
            found = []
            for place in places:
                if place in sound:
                    self._looks[place] = look
                pooled = self._pooled(points[place], range(look.replications), look.tail)
                found.append("undecided" if pooled is None else pooled[1].verdict)
            return found

        groups: dict[tuple[Plain, ...], list[int]] = {}
        for place, point in enumerate(points):
            groups.setdefault(self._condition(point), []).append(place)
        for places in groups.values():
            places.sort(key=lambda place: rank(points[place]))
        limited = {*study.limits, *self._grid.required}
        claims = len(self._axes[key]) * len(limited)
        settle(list(groups.values()), looks(self._grid.base.replications, claims), judge)
        self._gather()
        return [self._answer(values, places) for values, places in groups.items()]

    def _answer(self, values: tuple[Plain, ...], places: list[int]) -> Summary:
        """The first point that is met. Its rivals come before it, and are not ruled out."""
        entries = {id(entry.point): entry for entry in self._groups[values]}
        choice = None
        rivals: list[Summary] = []
        ruled_out: list[Summary] = []
        for place in places:
            point, count = self._grid.points[place], self._rows[place]["replications"]
            entry = entries.get(id(point))  # none if a run failed
            record = {"point": point.values, "verdict": "undecided", "figures": {}}
            record = (entry.record(self._objective) if entry else record) | {"replications": count}
            if record["verdict"] == "met":
                choice = record
                break
            (rivals if record["verdict"] == "undecided" else ruled_out).append(record)
        condition = dict(zip(self._study.for_each, values, strict=True))
        return {
            "for": condition,
            "choice": choice,
            "confirmation": None,
            "rivals": rivals,
            "ruled_out": ruled_out,
        }

    def _condition(self, point: Point) -> tuple[Plain, ...]:
        return tuple(point.values[key] for key in self._study.for_each)

    def _gather(self) -> None:
        for point, look in zip(self._grid.points, self._looks, strict=True):
            values, numbers = point.values, range(look.replications)
            group = self._groups.setdefault(self._condition(point), [])
            row: Row = values | {"replications": len(self._finished(point, numbers))}
            # The runs that survived a failure are no fair sample, so they give no figures.
            if (pooled := self._pooled(point, numbers, look.tail)) is not None:
                summary, entry = pooled
                row |= {"verdict": entry.verdict} if sought(self._study) else {}
                row = row | tables.pooled(summary) | values
                group.append(entry)
                # "No packet missed" is true of a point, and not of the study.
                notes = (note.removeprefix(_NO_MISSES) for note in summary["assumptions"])
                if (rare := summary.get("rare")) is not None:
                    self._episodes.append(rare)
                    notes = (f"{described(values)}: {note}" for note in summary["assumptions"])
                self._assumptions |= dict.fromkeys(notes)
            self._rows.append(row)

    def confirmed_choices(self, progress: Progress) -> list[Summary]:
        """Picking the best of many favours a lucky one. Fresh runs are free of that luck."""
        name = self._objective
        choices = {values: choose(entries, name) for values, entries in self._groups.items()}
        chosen = [best.point for best, _ in choices.values() if best is not None]
        self.runner.complete(chosen, self._fresh, progress)
        found = []
        for values, (best, rivals) in choices.items():
            fresh = best and self._pooled(best.point, self._fresh)
            found.append(
                {
                    "for": dict(zip(self._study.for_each, values, strict=True)),
                    "choice": best and best.record(name),
                    "confirmation": fresh and fresh[1].record(name),
                    "rivals": [rival.record(name) for rival in rivals],
                }
            )
        return found

    def write_tables(self, out: Path) -> list[Row]:
        named = dict.fromkeys(tables.named(self._rows))
        columns = {name: None for row in self._rows for name in row if name not in named}
        rows = [tables.filled(row, columns | tables.blank() | named) for row in self._rows]
        types = tables.column_types(rows, self._axes)
        tables.write(*layout.staged(out, layout.RESULTS), types, rows)
        singles = {name: types[name] for name in self._axes} | {"replication": int}
        singles |= {name: types[name] for name in tables.blank() | named}
        singles |= {name: types[name] for name in types if tables.is_optional_figure(name)}
        singles |= {"weight": float} if self._episodes else {}
        tables.write(*layout.staged(out, layout.REPLICATIONS), singles, self._singles())
        return rows

    def summary(self, best: list[Summary]) -> Summary:
        grid, base = self._grid, self._grid.base
        return {
            "format": FORMAT,
            "version": VERSION,
            "model": MODEL,
            "finished": True,
            "name": printable(Path(origin(base).label).name),
            "seed": base.seed,
            "replications": base.replications,
            "custom": used_code.used(base, grid.custom)["custom"],
            "plugins": grid.plugins,
            "vary": self._axes,
            "optimize": None if sought(self._study) else self._objective,
            "largest": self._study.largest,
            "smallest": self._study.smallest,
            "limits": self._limits(),
            "for_each": self._study.for_each,
            "observed": grid.observed,
            "best": best,
            "left_out": grid.left_out,
            "failures": [
                {"point": point.values, "replication": number, "cause": cause}
                for point in grid.points
                for number, cause in sorted(self.runner.failures.get(point.key, {}).items())
            ],
            "warnings": grid.warnings(),
            "assumptions": [*self._scopes(), *self._assumptions],
            "points": [{"point": point.values, "key": point.key} for point in grid.points],
            "scenario": _as_toml(grid),
        }

    def _scopes(self) -> list[str]:
        """For each set of kinds that were forced, the weakest limit on all others."""
        weakest_last = sorted(self._episodes, key=lambda rare: rare["unforced_limit"])
        return list({str(rare["forced"]): rare_text.scope(rare) for rare in weakest_last}.values())

    def _limits(self) -> dict[str, float | None]:
        """The limits in force. None stands for one that differs from point to point."""
        each = [entry.limits for entries in self._groups.values() for entry in entries]
        names = dict.fromkeys(name for own in each for name in own)
        bounds = {name: {own.get(name) for own in each} for name in names}
        return {name: found.pop() if len(found) == 1 else None for name, found in bounds.items()}

    def _finished(self, point: Point, numbers: range) -> list[int]:
        failed = self.runner.failures.get(point.key, {})
        return [number for number in numbers if number not in failed]

    def _pooled(
        self, point: Point, numbers: range, tail: float = TAIL
    ) -> tuple[Summary, Entry] | None:
        if len(self._finished(point, numbers)) < len(numbers):
            return None
        scenario = self._grid.scenario(point.changes)
        if point.key not in self._once_drawn and len(numbers) > 1 and not point.rare:
            self._once_drawn[point.key] = once_drawn(scenario, self._grid.custom)
        drawn, design = self._once_drawn.get(point.key, []), self._store.design(point.key)
        pool = new_pool(scenario, drawn, design, tail, wary=sought(self._study) is not None)
        for tally in self._store.each(point.key, numbers):
            pool.add(tally)
        limits = limits_of(scenario, self._study)
        floor = self._floor(point, scenario, pool, limits.get(MISS_RATIO, 0))
        entry = Entry.of(point, pool, limits, floor, self._objective)
        summary = pool.summary(users=False, floor=floor)
        if rules_out(floor, limits.get(MISS_RATIO, 1)):
            summary["assumptions"].append(_ABOVE_FLOOR)
        return summary, entry

    def _floor(self, point: Point, scenario: Scenario, pool: Pool, limit: float) -> float | None:
        """It takes a moment to work out, so only a point that might pass for met gets one."""
        limit, total = max(limit, scenario.requirement.miss_ratio or 0), pool.tally.total
        if point.key not in self._floors and limit and total.missed <= limit * total.decided:
            self._floors[point.key] = fading_floor(scenario, self._grid.custom).miss_ratio
        return self._floors.get(point.key)

    def _singles(self) -> Iterator[Row]:
        for point, look in zip(self._grid.points, self._looks, strict=True):
            numbers = self._finished(point, range(look.replications))
            for number, tally in zip(numbers, self._store.each(point.key, numbers), strict=True):
                weight = {"weight": tally.weight} if isinstance(tally, EpisodeTally) else {}
                yield flattened(tally.summary()) | point.values | {"replication": number} | weight


def _as_toml(grid: Grid) -> str:
    """The scenario that the grid is laid over, as a record of what was studied."""
    known = files.variants_of(grid.base)
    variants = {str(name): known[str(name)] for name in grid.axes.get(VARIANT, ())}
    data = files.dump(grid.base) | ({"variants": variants} if variants else {})
    return tomli_w.dumps(files.map_files(data, lambda file: printable(Path(file).name)))
