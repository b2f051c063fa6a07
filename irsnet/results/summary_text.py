"""A summary in words and table cells, for the pages and for notebooks."""

import math
from collections.abc import Callable, Mapping

from irsnet.results import link_text, rare_text
from irsnet.results.failures import MTBF
from irsnet.results.tally import PERCENTILES, Summary
from irsnet.results.wording import (
    ABSENT,
    between_failures,
    count,
    figure,
    interval,
    number,
    percent,
    runs,
    tail,
)

CLEAR = "nothing in the way"  # the idealisation of a scenario with no obstacles
MOST_USERS = 200
USER_HEADERS = (
    *("User", "Packets", "Late", "Lost", "Miss ratio", "Misses in a row", "Availability"),
    *("Mean, ms", "p99, ms", "Max, ms", "Mbit/s", "Beam success"),
)
VARIANT_HEADERS = (
    *("Variant", "Packets", "Miss ratio", "Mean, ms", "p99, ms", "Sweep symbols"),
    *("Training airtime", "Beam success", "Added, ms", "Throughput lost"),
)


def subtitle(summary: Summary) -> str:
    parts = [runs(summary)]
    if summary["warmup_s"]:
        parts.append(f"first {summary['warmup_s']:g} s left out")
    parts += [f"seed {summary['seed']}", f"simulated by irsnet {summary['version']}"]
    return " · ".join(parts)


def outcome(summary: Summary) -> str:
    """What became of the packets, in a sentence or two."""
    packets, misses = summary["packets"], summary["misses"]
    decided, missed = packets["offered"] - packets["pending"], packets["late"] + packets["lost"]
    if not packets["offered"]:
        return "No packets were offered."
    if not decided:
        return "No packet was delivered or lost before the run ended."
    if not missed:
        return f"None of {count(decided)} packets was late or lost."
    cause = max(misses, key=misses.__getitem__)
    how_many = f"{missed:,} of {decided:,} packets missed"
    if "rare" in summary:
        how_many = f"An estimated {number(summary['deadline_miss_ratio'])} of the packets miss"
    text = f"{how_many}. The commonest cause is "
    text += f"{cause.replace('_', ' ')}, with {percent(misses[cause] / missed)} of them."
    if summary.get(MTBF):  # results from before this was worked out lack it
        text += f" Failures of each user: {between_failures(summary)}."
    return text


def rests_on(summary: Summary) -> list[str]:
    """What the tail rests on. A summary from before these were worked out says nothing."""
    lines = []
    if rare := summary.get("rare"):
        in_verdict = summary.get("requirement", {}).get("verdict") in ("met", "undecided")
        lines += [*[rare_text.scope(rare)] * (not in_verdict), rare_text.episodes(rare)]
    if floor := summary.get("fading_floor"):
        own, rician, power = (
            f"{floor[key]:.2g}".replace("e-0", "e-") if floor[key] >= 1e-12 else "under 1e-12"
            for key in ("miss_ratio", "rician_3_db_less", "power_3_db_less")
        )
        line = f"Fading floor: {own}, the miss ratio of a perfect beam."
        if CLEAR not in summary.get("idealisations", [CLEAR]):
            # In a shadow it is near 1 however little the channel fades.
            line = (
                f"Fading and shadow floor: {own}, the miss ratio of a perfect beam, from fades and "
                "obstacles together."
            )
        line += f" It is {rician} with Rician factors 3 dB lower, and {power} with 3 dB less power."
        if "no interference" not in summary.get("idealisations", ["no interference"]):
            line += " It leaves interference out."
        required = (summary.get("requirement") or {}).get("miss_ratio") or math.inf
        if floor["miss_ratio"] > required:
            line += " The floor is above the requirement."
        elif max(floor.values()) > required:
            line += " The requirement would not bear the worse of those."
        lines.append(line)
    if reason := summary.get("no_floor_because"):
        lines.append(f"No fading floor is given, because {reason}.")
    if phrases := summary.get("idealisations"):
        lines.append(f"Idealised: {', '.join(phrases)}.")
    return lines


def with_interval(summary: Summary, name: str, show: Callable[..., str] = number) -> str:
    return f"{show(figure(summary, name))}\n{interval(summary, name, show)}".strip()


def tiles(summary: Summary) -> list[tuple[str, str, str]]:
    packets, training = summary["packets"], summary["training"]

    def tile(
        title: str, name: str, note: str, show: Callable[..., str] = number
    ) -> tuple[str, str, str]:
        value, ends = figure(summary, name), interval(summary, name, show)
        return title, show(value), f"95%: {ends}\n{note}" if ends else note

    p99 = tile("p99 latency, ms", "latency_ms.p99", "lost packets count as infinite")
    if tail(summary, "p99", PERCENTILES["p99"]) == "lost":
        p99 = p99[0], "lost", "over 1% never arrived"
    elif p99[1] == ABSENT:
        p99 = p99[0], ABSENT, "too few packets"
    effort = f"{count(training['sweeps'])} sweep" + "s" * (training["sweeps"] != 1)
    if training["tracking_updates"]:
        effort += f", {count(training['tracking_updates'])} tracking updates"
    counts = f"{packets['late']:,} late, {packets['lost']:,} lost"
    if "rare" in summary:
        counts = "weighted"
    return [
        tile("Miss ratio", "deadline_miss_ratio", counts),
        tile("Mean latency, ms", "latency_ms.mean", "of delivered packets"),
        p99,
        tile("Throughput, Mbit/s", "throughput_mbps", "delivered payload"),
        tile("Training airtime", "airtime.training", effort, percent),
        tile("Beam success", "training.success_ratio", "of the beams chosen", percent),
        *(
            (title, value, ends and f"95%: {ends}")
            for title, value, ends in link_text.rows(summary)
        ),
    ]


def worst_first(users: dict[str, Summary]) -> list[str]:
    return sorted(users, key=lambda name: -(users[name]["deadline_miss_ratio"] or 0))


def user_cells(name: str, user: Summary) -> list[str]:
    return [
        name,
        *(count(user["packets"][key]) for key in ("offered", "late", "lost")),
        number(user["deadline_miss_ratio"]),
        count(user["max_consecutive_misses"]),
        percent(user["availability"]),
        number(user["latency_ms"]["mean"]),
        tail(user, "p99", PERCENTILES["p99"]),
        number(user["latency_ms"]["max"]),
        number(user["throughput_mbps"]),
        percent(user["training"]["success_ratio"]),
    ]


def variant_cells(name: str, summary: Summary) -> list[str]:
    return [
        name,
        f"{summary['packets']['offered']:,}",
        with_interval(summary, "deadline_miss_ratio"),
        with_interval(summary, "latency_ms.mean"),
        tail(summary, "p99", PERCENTILES["p99"]),
        number(summary["training"]["symbols_per_sweep"] or None),
        percent(summary["airtime"]["training"]),
        percent(summary["training"]["success_ratio"]),
        with_interval(summary, "versus_oracle.latency_added_ms"),
        percent(summary["versus_oracle"]["throughput_lost_ratio"]),
    ]


def shared_subtitle(summaries: Mapping[str, Summary]) -> str:
    subtitles = set(map(subtitle, summaries.values()))
    return subtitles.pop() if len(subtitles) == 1 else "Variants differ in length or seed."


def shared_assumptions(summaries: Mapping[str, Summary]) -> list[str]:
    """One variant's "No packet missed." would read as true of all."""
    notes = (note for summary in summaries.values() for note in summary["assumptions"])
    return list(dict.fromkeys(note.removeprefix("No packet missed. ") for note in notes))


def all_rest_on(summaries: Mapping[str, Summary]) -> list[str]:
    """What holds for every variant but the oracle, which knows its beams."""
    each = [rests_on(summary) for name, summary in summaries.items() if name != "oracle"]
    shared = [line for line in (each or [[]])[0] if all(line in lines for lines in each)]
    scopes = {
        n: rare_text.scope(summary["rare"]) for n, summary in summaries.items() if "rare" in summary
    }
    return [f"{name}: {line}" for name, line in scopes.items() if line not in shared] + shared
