"""The figures of `link` and `records` as table cells, for terminals, pages and notebooks."""

from collections.abc import Callable, Mapping

from irsnet.results.link import NET_RATE
from irsnet.results.tally import Summary
from irsnet.results.wording import decibels, figure, interval, number, percent

Show = Callable[[float | None], str]

_LINK: dict[str, tuple[str, Show]] = {
    "link.snr_db.mean": ("Mean SNR, dB", decibels),
    "link.snr_db.p5": ("p5 SNR, dB", decibels),
    "link.beam_loss_db": ("Beam loss, dB", decibels),
    "link.rate_bps_hz": ("Rate, bit/s/Hz", number),
    NET_RATE: ("Net rate, bit/s/Hz", number),
}


def columns(*summaries: Summary) -> dict[str, tuple[str, Show]]:
    """The figures that any of them has, each with its title and its format."""
    shown = dict(_LINK) if any("link" in summary for summary in summaries) else {}
    if any(figure(summary, "link.unserved_ratio") for summary in summaries):
        shown["link.unserved_ratio"] = "Unserved", percent
    names = sorted({name for summary in summaries for name in summary.get("records", ())})
    return shown | {f"records.{name}.mean": (name, number) for name in names}


def rows(summary: Summary) -> list[tuple[str, str, str]]:
    """Each figure's title, value and interval."""
    return [
        (title, show(figure(summary, name)), interval(summary, name, show))
        for name, (title, show) in columns(summary).items()
    ]


def by_variant(summaries: Mapping[str, Summary], apart: str) -> tuple[list[str], list[list[str]]]:
    """The headers and the rows of a table, or no rows. `apart` stands before each interval."""
    shown = columns(*summaries.values())
    cells = [
        [
            variant,
            *(
                f"{show(figure(summary, name))}{apart}{interval(summary, name, show)}".strip()
                for name, (_, show) in shown.items()
            ),
        ]
        for variant, summary in summaries.items()
    ]
    return ["Variant", *(title for title, _ in shown.values())], cells if shown else []
