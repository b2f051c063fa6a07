"""The one manager that sees the truth: what perfect training would give, at no cost."""

from collections.abc import Sequence

from irsnet.common.units import NS_PER_S
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.messages import Perfect
from irsnet.protocol.waiting import Process


def oracle(ap: Ap, channel: Channel, names: Sequence[str], period_ns: int | None) -> Process:
    """It takes the best route for each try, and learns each user's SNR once a period. Without the
    SNRs that periodic training brings, its link adaptation would lose."""
    numbers = {name: number for number, name in enumerate(names)}

    def steer(user: str) -> None:
        beams = [Perfect(numbers[user], route) for route in range(channel.routes)]

        def snr(beam: Perfect, t_ns: float) -> float:
            return channel.best_snr(beam.user, beam.route, t_ns / NS_PER_S)

        def best(t_ns: float) -> Perfect:
            return max(beams, key=lambda beam: snr(beam, t_ns))

        at_ns = ap.env.now
        ap.steer(user, beams[0] if len(beams) == 1 else best, snr=snr(best(at_ns), at_ns))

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
