"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from irsnet.scenario.schema.model import Scenario

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled scenario's name.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one key. May be repeated."),
]
Variant = Annotated[str | None, typer.Option(metavar="NAME", help="Lay that variant over it.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Use this seed.")]
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON, and nothing else.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save the results in this folder.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results.")]
Replications = Annotated[
    int | None, typer.Option(metavar="N", help="Pool this many independent runs, with intervals.")
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Processes to run them on. [default: 1; one a core with --rare]"
    ),
]
Rare = Annotated[
    bool,
    typer.Option(
        "--rare", help="Measure rare misses from weighted episodes, which --replications counts."
    ),
]

_MOST_UNASKED_JOBS = 8


def with_rare(settings: list[str] | None, rare: bool) -> list[str]:
    return [*(settings or ()), *["rare.enabled=true"] * rare]


def jobs_for(scenario: "Scenario", jobs: int | None) -> int:
    from irsnet.experiment.workers import default_jobs

    if jobs is not None:
        return jobs
    return min(default_jobs(), _MOST_UNASKED_JOBS) if scenario.rare.enabled else 1


def load(
    source: str, settings: list[str] | None, variant: str | None, seed: int | None
) -> "Scenario":
    from irsnet.scenario.loading import files
    from irsnet.scenario.loading.overlay import parse_setting

    overrides = dict(map(parse_setting, settings or ()))
    if seed is not None:
        overrides["seed"] = seed
    return files.load(source, overrides, variant=variant)
