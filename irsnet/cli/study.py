"""The `study` command."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from irsnet.cli.guard import FAILED, say
from irsnet.cli.options import Json, Rare, Replications, Seed, Settings, Source, Variant, with_rare
from irsnet.common.errors import InputError


def _repeated(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=f"{text} May be repeated.")


def study(
    source: Source,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Keep runs and tables here, and resume from them.")
    ],
    vary: Annotated[
        list[str] | None,
        _repeated("--vary", "KEY=A,B...", "Try each value. The key 'variant' takes variants."),
    ] = None,
    replications: Replications = None,
    rare: Rare = False,
    optimize: Annotated[
        str | None,
        typer.Option(metavar="FIGURE", help="The figure to make best, such as latency_ms.p99."),
    ] = None,
    limit: Annotated[
        list[str] | None, _repeated("--limit", "FIGURE=X", "A figure's worst acceptable value.")
    ] = None,
    for_each: Annotated[
        list[str] | None,
        _repeated("--for-each", "KEY", "Name a best point for each value of this varied key."),
    ] = None,
    largest: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="Find this varied key's largest value within the limits."),
    ] = None,
    smallest: Annotated[
        str | None, typer.Option(metavar="KEY", help="The same, for its smallest value.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
    settings: Settings = None,
    variant: Variant = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Run a grid of scenarios, and name the best point. Run it again to resume or widen it.

    The grid and the question come from the scenario's [study] table, unless options give them.
    """
    from irsnet.cli import terminal
    from irsnet.experiment.run import with_replications
    from irsnet.experiment.workers import default_jobs
    from irsnet.scenario.loading import files
    from irsnet.scenario.loading.overlay import parse_setting
    from irsnet.study import wording
    from irsnet.study.grid import question
    from irsnet.study.run import conduct

    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts local processes, which --scheduler replaces. Give one.")
    overrides = dict(map(parse_setting, with_rare(settings, rare))) | (
        {} if seed is None else {"seed": seed}
    )
    base = with_replications(files.draft(source, overrides, variant), replications)
    axes, limits = _axes(vary or [], overrides), _limits(limit or [])
    goal = {"optimize": optimize, "largest": largest, "smallest": smallest}
    asked = question(base, vary=axes, limits=limits, for_each=for_each or None, **goal)
    jobs = default_jobs() if jobs is None else jobs
    summary, rows, counts = conduct(base, asked, out, jobs, scheduler, bar=terminal.progress_bar)
    if json:
        terminal.print_json(summary | {"runs": counts, "results": rows})
    else:
        _print(summary, rows)
        terminal.print_text(
            f"Made {counts['ran']:,} runs and reused {counts['reused']:,}. "
            f"Saved in {out}. Next: irsnet report {out}"
        )
    if failures := wording.failures(summary):
        mend = "A point with a failed run has no figures. Running again tries only those runs."
        say("error", "\n".join([*failures, mend]))
        raise typer.Exit(FAILED)


def _axes(texts: list[str], overrides: dict[str, Any]) -> dict[str, list[Any]] | None:
    from irsnet.study.values import parse_axis

    axes: dict[str, list[Any]] = {}
    for key, values in map(parse_axis, texts):
        if key in axes or key in overrides:
            raise InputError(f"--vary {key}: this key is given twice. Put all its values here.")
        axes[key] = values
    return axes or None


def _limits(texts: list[str]) -> dict[str, Any] | None:
    from irsnet.scenario.loading.overlay import parse_value

    limits = {}
    for text in texts:
        name, equals, bound = text.partition("=")
        if not equals:
            raise InputError(f"--limit {text}: write FIGURE=X, such as deadline_miss_ratio=1e-3.")
        limits[name.strip()] = parse_value(bound)
    return limits or None


def _print(summary: dict[str, Any], rows: list[dict[str, Any]]) -> None:
    from irsnet.cli.terminal import print_table, print_text
    from irsnet.study.result import view

    shown = view(summary, rows)
    print_text(shown.title)
    print_text()
    print_table(shown.headers, shown.rows, shown.left)
    for note in shown.notes:
        print_text(note or "")


COMMANDS: tuple[Callable[..., None], ...] = (study,)
