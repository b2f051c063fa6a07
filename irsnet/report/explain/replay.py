"""Gets the events of a saved run: from its trace, or else by simulating it again."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, pairwise

from irsnet.common.errors import InputError, warn, warnings_held
from irsnet.common.records import Event
from irsnet.experiment.episodes import simulate_episode
from irsnet.experiment.replication import Progress, simulate
from irsnet.report.explain.agreement import Agreement
from irsnet.report.explain.packet_evidence import DECISIONS, HISTORY, ON_AIR, Evidence, Witness
from irsnet.report.saved.packet_queries import Row
from irsnet.report.saved.saved_run import SavedRun
from irsnet.report.saved.true_channel import Truth
from irsnet.results.trace import Trace
from irsnet.results.trace_file import TraceFile

PACKET_LEVELS = ("packet", "symbol")


class _Enough(Exception):
    """Stops a replay."""


def gather(
    run: SavedRun, rows: Sequence[Row], progress: Progress | None = None, cpu_s: float | None = None
) -> list[Evidence | None]:
    """The evidence on each of some packets of one replication, checked against its saved row.

    None where there is none to be had, or a replay has used up `cpu_s`.
    """
    replication = rows[0]["replication"]
    found: list[Evidence | None] = [None] * len(rows)
    if (trace := run.trace(replication, *PACKET_LEVELS)) is not None:
        witness = Witness(rows)
        try:
            _read(trace, witness)
        except InputError as error:
            warn(str(error))
        found = [evidence if evidence.matches_row() else None for evidence in witness.found]
    if all(found) or not run.may_replay:
        return found

    replayed = _replayed_evidence(run, rows, progress, cpu_s)
    return [new or traced for new, traced in zip(replayed, found, strict=True)]


def _replayed_evidence(
    run: SavedRun, rows: Sequence[Row], progress: Progress | None, cpu_s: float | None
) -> Sequence[Evidence | None]:
    replication, witness = rows[0]["replication"], Witness(rows)
    # An earlier model may have come to the same row in another way, so all before it must agree.
    earlier = not run.model.is_current
    last_ns = max(row["arrival_ns"] for row in rows) if earlier else -1
    agreement = Agreement(run, replication, last_ns)
    if not _replay(
        run, replication, agreement, witness.take, lambda _: witness.done, progress, cpu_s
    ):
        return [None] * len(rows)
    vouched = [evidence if agreement.covers(evidence) else None for evidence in witness.found]
    agreed, parted = agreement.agreed > 0, agreement.parted or not all(vouched)
    if agreed or parted:  # or else it has merely stopped before the first delivery
        run.note_replay(agreed=agreed, parted=parted)
    if earlier:  # nothing vouches for the air after a packet's end
        for evidence in witness.found:
            evidence.end_view()
    return vouched if run.scenario is not None else [None] * len(rows)


def _read(trace: TraceFile, witness: Witness) -> None:
    for block, following in pairwise(chain(trace.blocks(), [None])):
        assert block is not None
        # A block early, so that a timeline can show what came just before a packet.
        near = witness.needs((following or block).last["t_ns"])
        for event in block.events(None if near else HISTORY):
            witness.take(event)
        if witness.done:
            return
        if not near:
            witness.skipped(block.last["t_ns"], block.last_of(ON_AIR))


def decisions(
    run: SavedRun, user: str, replication: int, until_ns: int, cpu_s: float
) -> tuple[list[Event], int]:
    """A user's choices of beam, and the time up to which they are known.

    A replay stops at `until_ns`, where the saved packets no longer vouch for it, or once it has
    used up `cpu_s`.
    """
    end_ns, reached_ns = round(run.summary["duration_s"] * 1e9), 0
    found: list[Event] = []

    def keep(event: Event) -> None:
        if event["event"] in DECISIONS and event["user"] == user:
            found.append(event)

    def far_enough(share: float) -> bool:
        nonlocal reached_ns
        reached_ns = min(until_ns, round(share * end_ns))
        return bool(reached_ns == until_ns)

    if (trace := run.trace(replication, "protocol", *PACKET_LEVELS)) is not None:
        with suppress(InputError):
            for event in trace.events(Trace(events=DECISIONS)):
                keep(event)
            if not trace.cut_short:
                return found, end_ns
        found.clear()
    if run.may_replay and (scenario := run.scenario) is not None:
        agreement = Agreement(run, replication, until_ns)
        _replay(run, replication, agreement, keep, far_enough, None, cpu_s)
        run.note_replay(agreed=agreement.agreed > 0, parted=agreement.parted)
        vouched = (agreement.agreed or run.model.is_current) and not run.model.may_mirror(scenario)
        reached_ns = min(reached_ns, agreement.sure_ns(user, found)) if vouched else 0
    return [event for event in found if event["t_ns"] < reached_ns], reached_ns


def truth(run: SavedRun, replication: int, traced: Sequence[Event]) -> Truth | None:
    """The run's channel, if the saved scenario gives it and agrees with those decisions."""
    if not run.knows_channel or run.scenario is None:
        return None
    rebuilt = Truth(run.scenario, replication, run.design)
    if all(map(rebuilt.agrees, traced)):
        return rebuilt
    if run.model.has_todays_channel:
        run.disown()
    return None


def _replay(
    run: SavedRun,
    replication: int,
    agreement: Agreement,
    take: Callable[[Event], None],
    enough: Callable[[float], bool],
    progress: Progress | None,
    cpu_s: float | None,
) -> bool:
    """Simulate until `enough(share done)`, a disagreement or the end. False if time ran out."""
    assert run.scenario is not None
    began_s, finished = time.process_time(), True
    corrections = run.model.corrections(run.scenario)

    def hear(event: Event) -> None:
        agreement.take(event)
        take(event | corrections[event["event"]] if event["event"] in corrections else event)

    def check(share: float) -> None:
        nonlocal finished
        if progress is not None:
            progress(share)
        if enough(share) or agreement.parted:
            raise _Enough
        if cpu_s is not None and share < 1 and time.process_time() - began_s > cpu_s:
            finished = False
            raise _Enough

    with warnings_held(), suppress(_Enough):  # the run itself gave them
        again = simulate if run.design is None else partial(simulate_episode, design=run.design)
        again(run.scenario, replication, trace=Trace("packet", to=hear), progress=check)
    return finished
