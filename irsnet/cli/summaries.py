"""Prints summaries for a person."""

from collections.abc import Callable
from typing import Any

from irsnet.cli.terminal import print_table, print_text
from irsnet.results import link_text
from irsnet.results.summary_text import all_rest_on, rests_on
from irsnet.results.tally import PERCENTILES, Summary
from irsnet.results.wording import (
    between_failures,
    count,
    figure,
    handovers,
    interval,
    number,
    percent,
    runs,
    tail,
    verdict,
)

_MOST_USERS = 8
_Show = Callable[[float], str]


def print_run(label: str, summary: Summary) -> None:
    print_text(_heading(label, summary))
    print_text()
    packets, training, latency = summary["packets"], summary["training"], summary["latency_ms"]

    def with_interval(name: str, show: _Show = number) -> str:
        return f"{show(figure(summary, name))} {interval(summary, name, show)}".strip()

    def listed(values: dict[str, float], show: _Show) -> str:
        return (
            ", ".join(f"{k.replace('_', ' ')} {show(v)}" for k, v in values.items() if v) or "none"
        )

    rare = summary.get("rare")
    causes = rare["by_cause"] if rare else summary["misses"]
    causes = dict(sorted(causes.items(), key=lambda item: -(item[1] or 0)))
    tails = ", ".join(f"{name} {tail(summary, name, share)}" for name, share in PERCENTILES.items())
    sweeps = f"{count(training['sweeps'])} sweep" + "s" * (training["sweeps"] != 1)
    if training["sweeps"]:
        sweeps += f" of {number(training['symbols_per_sweep'])} symbols"
    if training["tracking_updates"]:
        sweeps += f", {count(training['tracking_updates'])} tracking updates"
    rows = [
        ("Packets", listed(packets, count)),
        ("Miss ratio", with_interval("deadline_miss_ratio")),
        ("  by cause", listed(causes, number)) if rare else ("Misses", listed(causes, count)),
        ("Failures", f"{between_failures(summary)}, for each user"),
        ("Block error", f"{number(summary['block_error_ratio'])} of first tries"),
        ("Latency, ms", f"mean {with_interval('latency_ms.mean')}, max {number(latency['max'])}"),
        ("  tail", tails),
        ("Throughput", f"{with_interval('throughput_mbps')} Mbit/s"),
        ("Airtime", listed(summary["airtime"], percent)),
        *(
            (f"  of {name}", listed(ap["airtime"], percent))
            for name, ap in summary.get("aps", {}).items()
        ),
        ("Training", sweeps),
        ("  success", with_interval("training.success_ratio", percent)),
        ("  triggers", listed(training["triggers"], count)),
    ]
    if summary["transmit_energy_j"] is not None:
        rows.append(("Energy sent", f"{with_interval('transmit_energy_j')} J a replication"))
    rows += [(title, f"{value} {ends}".strip()) for title, value, ends in link_text.rows(summary)]
    if len(summary["routes"]) > 1:
        shares = (f"{name} {percent(share)}" for name, share in summary["routes"].items())
        rows += [("Routes", ", ".join(shares)), ("  handovers", handovers(summary))]
    print_table(["", ""], rows, left=2)
    _print_users(summary["users"])
    _print_notes([verdict(summary), *rests_on(summary), *summary["assumptions"]])


def route_rows(routes: dict[str, Summary]) -> list[tuple[str, str]]:
    """What `check` finds of each route."""
    rows = []
    for name, route in routes.items():
        text = "covers none of the users' paths"
        if route["snr_db"] is not None:
            covers, best, (low, high) = route["covers"], route["best"], route["snr_db"]
            text = f"covers {percent(covers)} of the users' paths, at {low:.1f} to {high:.1f} dB, "
            text += f"and is best on {percent(best)}"
        rows.append((f"Route {name}", text))
    return rows


def _print_users(users: dict[str, Summary]) -> None:
    if not users:
        return
    names = list(users)
    if len(names) > _MOST_USERS:
        names.sort(key=lambda name: -(users[name]["deadline_miss_ratio"] or 0))
    title = "user" if len(names) <= _MOST_USERS else f"worst {_MOST_USERS} of {len(names)}"
    headers = [
        title,
        "packets",
        "miss\nratio",
        "misses\nin a row",
        "availability",
        "mean\nms",
        "mean\nage, ms",
    ]
    print_text()
    print_table(
        headers,
        (
            [
                name,
                f"{user['packets']['offered']:,}",
                number(user["deadline_miss_ratio"]),
                count(user["max_consecutive_misses"]),
                percent(user["availability"]),
                number(user["latency_ms"]["mean"]),
                number(user["age_ms"]["mean"]),
            ]
            for name in names[:_MOST_USERS]
            for user in [users[name]]
        ),
    )


def print_comparison(label: str, summaries: dict[str, Summary]) -> None:
    first = next(iter(summaries.values()))
    print_text(f"{_heading(label, first)}, {first['packets']['offered']:,} packets")
    print_text()
    headers = [
        "variant",
        "sweep\nsymbols",
        "training\nairtime",
        "beam\nsuccess",
        "mean\nms",
        "p99\nms",
    ]
    headers += ["miss\nratio", "added\nms", "throughput\nlost"]
    print_table(
        headers,
        (
            [
                name,
                number(summary["training"]["symbols_per_sweep"]),
                percent(summary["airtime"]["training"]),
                percent(summary["training"]["success_ratio"]),
                number(summary["latency_ms"]["mean"]),
                tail(summary, "p99", PERCENTILES["p99"]),
                number(summary["deadline_miss_ratio"]),
                number(summary["versus_oracle"]["latency_added_ms"]),
                percent(summary["versus_oracle"]["throughput_lost_ratio"]),
            ]
            for name, summary in summaries.items()
        ),
    )
    if first["intervals"]:
        shown = {
            "deadline_miss_ratio": "miss ratio",
            "versus_oracle.latency_added_ms": "added ms (paired)",
            "versus_oracle.throughput_lost_mbps": "Mbit/s lost (paired)",
        }
        print_text()
        rows = (
            [name, *(interval(summary, key) for key in shown)]
            for name, summary in summaries.items()
        )
        print_table(["95% intervals", *shown.values()], rows)
    headers, cells = link_text.by_variant(summaries, " ")
    if cells:
        print_text()
        print_table([header.replace(", ", "\n") for header in headers], cells)
    notes: list[str | None] = [
        "Added latency and lost throughput are against the oracle, which knows each direction and "
        "never trains.",
        "The mean covers delivered packets only. A p99 of 'lost' means that over 1% never arrived.",
    ]
    notes += (
        f"{name}: {text}" for name, summary in summaries.items() if (text := verdict(summary))
    )
    notes += all_rest_on(summaries)
    if "rare" in first:  # each has its own reasons for doubt
        notes += (
            f"{n}: {doubt}" for n, summary in summaries.items() for doubt in summary["assumptions"]
        )
    else:
        notes += max(summaries.values(), key=_misses)["assumptions"]
    _print_notes(notes)


def _misses(summary: Summary) -> int:
    return sum(summary["misses"].values())


def _heading(label: str, summary: Summary) -> str:
    return f"{label}: {runs(summary)}, seed {summary['seed']}"


def _print_notes(notes: list[str | None]) -> None:
    if any(notes):
        print_text()
    for note in filter(None, notes):
        print_text(note)


def frame_rows(frame: dict[str, Any] | None) -> list[tuple[str, str]]:
    """What `check` says of an NR frame."""
    from irsnet.scenario.advice.frame_latency import MOST_TRIES

    if frame is None:
        return []

    def latency(way: dict[str, Any] | None) -> str:
        if way is None:
            return "no room"
        return f"{way['least_latency_us']:,.0f} to {way['longest_latency_us']:,.0f} µs"

    ssb = f", with SSB bursts in {percent(frame['ssb_airtime'])} of the air" * (
        frame["ssb_blocks"] > 0
    )
    request, grant = latency(frame["uplink_request"]), latency(frame["uplink_grant"])
    rows = [
        ("Frame", f"{frame['tdd']} at {frame['spacing_khz']} kHz{ssb}"),
        ("Downlink", f"{latency(frame['downlink'])} on idle air, by when a packet arrives"),
        ("Uplink", f"{request} on request, {grant} on a configured grant"),
    ]
    for name, group in frame["users"].items():
        text = latency(group) + ", with the surface's turn" * group["turns"]
        if group["tries"] is not None:
            counts = " to ".join(map(str, dict.fromkeys(group["tries"])))
            more = " or more" * (group["tries"][1] == MOST_TRIES)
            text += f"; tries that fit the deadline: {counts}{more}"
        rows.append((f"users.{name}", text))
    return rows
