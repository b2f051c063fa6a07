"""Every variant beside the oracle, on the same users and packets."""

import os
import re
from collections.abc import Container
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from irsnet.common.errors import InputError, warn, warnings_held
from irsnet.common.home import expanded
from irsnet.common.version import FORMAT, VERSION
from irsnet.experiment import worker_code
from irsnet.experiment.replication import Progress
from irsnet.experiment.run import Effort, execute, save, summarise, with_replications
from irsnet.rare import timing
from irsnet.results import folder
from irsnet.results.pool import Pool, versus
from irsnet.results.result import AS_WRITTEN, Comparison
from irsnet.results.tally import Summary
from irsnet.results.trace import Trace
from irsnet.scenario.build import used_code
from irsnet.scenario.loading import files
from irsnet.scenario.loading.overlay import clashes
from irsnet.scenario.plugins.custom import NOTHING_CUSTOM, Custom
from irsnet.scenario.plugins.registry import BUILT_IN, is_built_in
from irsnet.scenario.schema.model import Scenario, origin, unchecked, with_origin
from irsnet.scenario.schema.protocol import Training

ORACLE, CUSTOM = "oracle", "custom"


def compare(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    replications: int | None = None,
    jobs: int = 1,
    custom: Custom = NOTHING_CUSTOM,
) -> Comparison:
    """Each variant's summary by name, with its costs under `versus_oracle`.

    A scenario with no variants compares the single-beam sweep, M = 2, 4 and 8, and itself. The
    parts of `custom` serve in every variant, but for a scheme, which gets a row of its own.
    """
    scenario = with_replications(scenario, replications)
    into = partial(compare_variants, scenario, [], Effort(jobs), force=force, custom=custom)
    # Without `out` no packets are kept, so a figure that needs them simulates again.
    source = into if out is None else expanded(out).absolute()
    return Comparison(into(out), source, as_written_alias(scenario, []))


def as_written_alias(scenario: Scenario, names: list[str]) -> str | None:
    """The row of a plugin beside the paper's schemes. Scripts may know it as `as_written`."""
    scheme = scenario.training.scheme
    if names or scenario.variants or is_built_in(scheme) or scheme == AS_WRITTEN:
        return None
    return _free_name(scheme, (ORACLE, *files.PAPER_VARIANTS))


def compare_variants(
    scenario: Scenario,
    names: list[str],
    effort: Effort,
    out: str | os.PathLike[str] | None,
    force: bool,
    trace: Trace | None = None,
    progress: Progress | None = None,
    custom: Custom = NOTHING_CUSTOM,
) -> dict[str, Summary]:
    used_code.check(scenario, custom)
    scenario, shared = unchecked(scenario, needs=None), replace(custom, scheme=None)
    variants = _variants(scenario, names)
    if custom.scheme is not None:
        variants[own := _free_name(CUSTOM, variants)] = scenario
    variants = _with_one_window(variants, custom)
    before = _code_keys(variants, custom)
    oracles: dict[str, Pool] = {}
    summaries: dict[str, Summary] = {}
    places = {name: f"{folder.VARIANTS}/{n}-{_slug(name)}" for n, name in enumerate(variants)}
    with nullcontext() if out is None else folder.writing(expanded(out), force) as root:
        for number, (name, variant) in enumerate(variants.items()):
            place = root and root / places[name]
            if place is not None:
                place.mkdir(parents=True)
            report = progress and partial(_overall, progress, number, len(variants))
            twin = _oracle_of(variant)
            parts = custom if custom.scheme is not None and name == own else shared
            # Each row gets a copy, so that no part carries its state to the next.
            with worker_code.copied(variant, parts) as fresh:
                pool = execute(variant, effort, fresh, trace=trace, place=place, progress=report)
            # A variant that changes more than training is held against an oracle of its own.
            key = repr(files.dump(twin))
            if key not in oracles:
                if variant.training.scheme == ORACLE and parts.scheme is None:
                    oracles[key] = pool
                else:
                    with worker_code.copied(twin, shared) as fresh:
                        oracles[key] = execute(twin, effort, fresh)
            summary = summaries[name] = summarise(variant, pool, parts)
            summary["versus_oracle"], intervals = versus(pool, oracles[key])
            summary["intervals"] |= intervals
            if place is not None:
                save(place, variant, summary)
        if root is not None:
            index = {"format": FORMAT, "version": VERSION, "variants": places}
            index |= {AS_WRITTEN: alias} if (alias := as_written_alias(scenario, names)) else {}
            folder.write_atomically(root / folder.COMPARISON, folder.to_json(index))
    if _code_keys(variants, custom) != before:
        warn(
            "Your code has kept something in an imported module, which all rows share. If it acts "
            "on that, each row depends on those before it."
        )
    return summaries


def _with_one_window(variants: dict[str, Scenario], custom: Custom) -> dict[str, Scenario]:
    """Episodes are paired only if their windows are the same, so all get the longest."""
    unset = {n: v for n, v in variants.items() if v.rare.enabled and v.rare.window_ms is None}
    windows_ns = []
    for variant in unset.values():
        with warnings_held(), worker_code.copied(variant, replace(custom, scheme=None)) as fresh:
            windows_ns.append(timing.by_keys(variant, fresh)[0].window_ns)
    window = {"rare.window_ms": max(windows_ns, default=0) / 1e6}
    return variants | {name: files.derive(variant, window) for name, variant in unset.items()}


def _code_keys(variants: dict[str, Scenario], custom: Custom) -> list[str | None]:
    """Of the user's own objects: the parts with the oracle, and each plugin that a row names."""
    by_scheme = {variant.training.scheme: variant for variant in variants.values()}
    return [
        used_code.code_key(variant, custom if scheme == ORACLE else NOTHING_CUSTOM)
        for scheme, variant in by_scheme.items()
    ]


def _overall(progress: Progress, number: int, count: int, share: float) -> None:
    progress((number + share) / count)


def _variants(scenario: Scenario, names: list[str]) -> dict[str, Scenario]:
    found, plain = {ORACLE: _oracle_of(scenario)}, _without_plugin(scenario)
    own, known = scenario.training.scheme, (*BUILT_IN, *scenario.variants)
    for name in names or scenario.variants:
        if name == AS_WRITTEN and name not in scenario.variants:
            found[name] = scenario
            continue
        changes = files.variants_of(scenario).get(name, {})
        training = changes.get("training", {})
        base = scenario if "options" in training and "scheme" not in training else plain
        found[name] = files.derive(base, variant=name)
        if name == ORACLE and found[name].training.scheme != ORACLE:
            raise InputError(f"{origin(scenario).label}: the variant '{ORACLE}' trains. Rename it.")
        if keys := clashes(origin(base).overrides, changes):
            warn(f"variant {name} runs with the {', '.join(keys)} that was set, not with its own.")
        if "scheme" not in training and (
            keys := used_code.ignored(found[name], changes, NOTHING_CUSTOM)
        ):
            warn(
                f"variant {name} names no scheme, so it runs '{own}', which ignores {keys[0]}. "
                "Give it a training.scheme."
            )
    if not (names or scenario.variants):
        sweeps, row = files.PAPER_VARIANTS.values(), as_written_alias(scenario, names) or AS_WRITTEN
        if keys := sorted({key for top in sweeps for key in clashes(origin(plain).overrides, top)}):
            warn(
                f"The paper's schemes are compared, each with its own {', '.join(keys)}. Only "
                f"{row} runs as it was set. Write variants into the scenario for more."
            )
        for name, overrides in files.PAPER_VARIANTS.items():
            try:
                found[name] = files.derive(plain, overrides)
            except InputError as error:
                warn(f"{name} is left out. {error}")
        found[row] = scenario
    elif found.get(AS_WRITTEN) is not scenario and (
        plain is not scenario or (own not in known and not names)
    ):
        is_its_row = own in found and found[own].training.scheme == own
        found[own if is_its_row else _free_name(own, found)] = scenario
    return found


def _without_plugin(scenario: Scenario) -> Scenario:
    """A plugin that an override names is a rival to the variants, and must not run under theirs."""
    source, scheme = origin(scenario), scenario.training.scheme
    written = {"scheme": Training.model_fields["scheme"].default, "options": {}} | source.written
    if scheme in BUILT_IN or scheme == written["scheme"]:
        return scenario
    overridden = source.overrides.get("training", {})
    others = {key: value for key, value in overridden.items() if key not in written}
    plain = unchecked(scenario, training=scenario.training.model_copy(update=written))
    return with_origin(plain, replace(source, overrides=source.overrides | {"training": others}))


def _free_name(name: str, taken: Container[str]) -> str:
    return _free_name(f"own_{name}", taken) if name in taken else name


def _oracle_of(scenario: Scenario) -> Scenario:
    """The same scenario with true directions and no training."""
    # Their periods matter to the oracle only as the pace of link adaptation's reports.
    idle = {} if scenario.mac.target_bler else {"retraining": None, "tracking": None}
    untrained = files.derive(scenario, {"training.scheme": ORACLE, **idle})
    data = files.dump(untrained) | {"training": {"scheme": ORACLE, "axes": scenario.training.axes}}
    return files.from_data(data, origin(scenario).label, origin(scenario).folder)


def _slug(name: str) -> str:
    return re.sub(r"[^\w=+-]", "_", name, flags=re.ASCII)[:60]
