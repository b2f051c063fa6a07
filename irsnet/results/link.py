"""The figures of `link`, from the observer's samples of steered beams."""

from typing import Any

import numpy as np

from irsnet.common.records import STEPS_PER_DB, LinkSums

NET_RATE = "link.net_rate_bps_hz"
_PERCENTILES = {"p5": 0.05, "p50": 0.5}


def add_link(total: LinkSums | None, part: LinkSums | None) -> LinkSums | None:
    """Adds into `total`, or into new sums if there are none yet."""
    if part is None:
        return total
    total = total or LinkSums()
    for name, value in vars(part).items():
        if name != "by_snr":
            setattr(total, name, getattr(total, name) + value)
    for step, count in part.by_snr.items():
        total.by_snr[step] = total.by_snr.get(step, 0) + count
    return total


def link_pairs(sums: LinkSums) -> dict[str, tuple[float, float]]:
    """The numerator and the denominator of each mean."""
    return {
        "link.snr_db.mean": (sums.snr_db, sums.served),
        "link.rate_bps_hz": (sums.rate_bps_hz, sums.samples),
        NET_RATE: (sums.net_rate_bps_hz, sums.samples),
        "link.beam_loss_db": (sums.beam_loss_db, sums.served),
    }


def link_figures(sums: LinkSums) -> dict[str, Any]:
    snr_db, rate, net_rate, loss_db = (a / b if b else None for a, b in link_pairs(sums).values())
    percentiles = {name: _percentile_db(sums, share) for name, share in _PERCENTILES.items()}
    return {
        "snr_db": {"mean": snr_db, **percentiles},
        "rate_bps_hz": rate,
        "net_rate_bps_hz": net_rate,
        "beam_loss_db": loss_db,
        "unserved_ratio": max(0.0, 1 - sums.served / sums.samples) if sums.samples else None,
    }


def _percentile_db(sums: LinkSums, share: float) -> float | None:
    if not sums.samples:
        return None
    steps, counts = np.array(sorted(sums.by_snr.items())).T
    totals = counts.cumsum()
    return float(steps[totals.searchsorted(share * totals[-1])]) / STEPS_PER_DB


def link_from_data(data: dict[str, Any] | None) -> LinkSums | None:
    """JSON has turned the steps into texts."""
    if data is None:
        return None
    sums = LinkSums(**data)
    sums.by_snr = {int(step): count for step, count in data["by_snr"].items()}
    return sums
