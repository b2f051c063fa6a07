"""The one manager that sees the truth: what perfect training would give, at no cost."""

from collections.abc import Sequence

from irsnet.common.units import NS_PER_S
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.messages import Perfect
from irsnet.protocol.waiting import Process


def oracle(ap: Ap, channel: Channel, names: Sequence[str], period_ns: int | None) -> Process:
    """It learns each user's SNR once a period. Without the SNRs that periodic training brings,
    its link adaptation would lose."""
    numbers = {name: number for number, name in enumerate(names)}

    def steer(user: str) -> None:
        snr = channel.best_snr(numbers[user], 0, ap.env.now / NS_PER_S)
        ap.steer(user, Perfect(numbers[user], 0), snr=snr)

    def refresh(period_ns: int) -> Process:
        while True:
            yield ap.env.timeout(period_ns)
            for user in ap.users:
                steer(user)

    if period_ns is not None:
        ap.env.process(refresh(period_ns))
    joins = ap.listen("joined")
    while True:
        steer((yield joins.get()).user)
