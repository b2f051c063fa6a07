"""The commands that simulate: `run`, `compare` and `accuracy`."""

import math
from contextlib import nullcontext
from enum import StrEnum
from typing import Annotated

import typer

from irsnet.cli import options
from irsnet.cli.options import (
    Force,
    Jobs,
    Json,
    Out,
    Rare,
    Replications,
    Seed,
    Settings,
    Source,
    Variant,
)

_PAPER_SNR_DB = 46.4


class Level(StrEnum):
    off = "off"
    protocol = "protocol"
    packet = "packet"
    symbol = "symbol"


TraceLevel = Annotated[Level, typer.Option(help="Write trace.jsonl, for the first replication.")]


def run(
    source: Source,
    settings: Settings = None,
    variant: Variant = None,
    seed: Seed = None,
    out: Out = None,
    force: Force = False,
    replications: Replications = None,
    rare: Rare = False,
    jobs: Jobs = None,
    precision: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Replicate until the miss ratio is known to this, such as 0.2."
        ),
    ] = None,
    budget_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="Replicate until this much wall time is spent."),
    ] = None,
    trace: TraceLevel = Level.off,
    trace_event: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Trace only these events, such as sweep."),
    ] = None,
    trace_user: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Trace only these users or groups.")
    ] = None,
    trace_from_s: Annotated[float, typer.Option(metavar="S", help="Trace from this time.")] = 0.0,
    trace_until_s: Annotated[
        float, typer.Option(metavar="S", help="Trace until this time.")
    ] = math.inf,
    trace_gzip: Annotated[bool, typer.Option("--trace-gzip", help="Write trace.jsonl.gz.")] = False,
    json: Json = False,
) -> None:
    """Simulate a scenario: latency, missed deadlines and throughput."""
    from irsnet.cli import summaries, terminal
    from irsnet.common.errors import InputError
    from irsnet.experiment.run import Effort, execute, save, summarise, with_replications
    from irsnet.results import folder
    from irsnet.results.trace import Trace
    from irsnet.scenario.schema.model import origin

    scenario = options.load(source, options.with_rare(settings, rare), variant, seed)
    effort = Effort(options.jobs_for(scenario, jobs), precision, budget_s)
    scenario = with_replications(scenario, replications, effort.open_ended)
    window = trace_from_s, trace_until_s
    tracing = Trace(trace.value, trace_event or (), trace_user or (), *window, trace_gzip)
    if trace is Level.off and tracing != Trace("off"):
        raise InputError("the --trace-… options need a level. Add --trace packet.")
    with nullcontext() if out is None else folder.writing(out, force) as place:
        with terminal.progress_bar("Simulating") as progress:
            pool = execute(scenario, effort, trace=tracing, place=place, progress=progress)
        summary = summarise(scenario, pool)
        if place is not None:
            save(place, scenario, summary)
    if json:
        terminal.print_json(summary)
        return
    summaries.print_run(origin(scenario).label, summary)
    if out is not None:
        terminal.print_text(f"Saved in {out}. Next: irsnet report {out}")


def compare(
    source: Source,
    settings: Settings = None,
    variant: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this variant. May be repeated.")
    ] = None,
    seed: Seed = None,
    out: Out = None,
    force: Force = False,
    replications: Replications = None,
    rare: Rare = False,
    jobs: Jobs = None,
    trace: TraceLevel = Level.off,
    json: Json = False,
) -> None:
    """Run every variant beside the oracle, on the same users and packets.

    With no variants in the file: the single-beam sweep, M = 2, 4 and 8, and the file as written.
    """
    from irsnet.cli import summaries, terminal
    from irsnet.experiment.compare import as_written_alias, compare_variants
    from irsnet.experiment.run import Effort, with_replications
    from irsnet.results.trace import Trace

    scenario = options.load(source, options.with_rare(settings, rare), None, seed)
    scenario, effort = (
        with_replications(scenario, replications),
        Effort(options.jobs_for(scenario, jobs)),
    )
    with terminal.progress_bar("Comparing") as progress:
        found = compare_variants(
            scenario, variant or [], effort, out, force, Trace(trace.value), progress
        )
    if json:
        alias = as_written_alias(scenario, variant or [])
        terminal.print_json(found | ({"as_written": found[alias]} if alias else {}))
        return
    summaries.print_comparison(source, found)
    if out is not None:
        terminal.print_text(f"Saved in {out}. Next: irsnet report {out}")


def accuracy(
    source: Source,
    snr_db: Annotated[
        list[float] | None,
        typer.Option(
            metavar="X...", help="The paper's SNR, with all beams aligned. [default: 46.4]"
        ),
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Draws of all users and fading.")] = 1500,
    settings: Settings = None,
    variant: Variant = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """The paper's static experiment: beam success and rate against SNR, of a scheme or manager."""
    from irsnet.cli import terminal
    from irsnet.experiment import accuracy as experiment
    from irsnet.results.wording import number, percent

    scenario = options.load(source, settings, variant, seed)
    rows = experiment.accuracy(scenario, snr_db or [_PAPER_SNR_DB], trials)
    if json:
        terminal.print_json(rows)
        return
    cells = (
        [
            f"{r['snr_db']:g}",
            number(r["symbols"]),
            percent(r["success_ratio"]),
            f"{r['rate_bps_hz']:.2f}",
        ]
        for r in rows
    )
    terminal.print_table(["SNR, dB", "symbols", "success", "rate, bit/s/Hz"], cells, left=0)
