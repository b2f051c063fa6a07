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
        number = numbers[user]

        def least_snr(route: int, t_ns: float) -> float:
            """The try starts then, or once a command has turned the surface."""
            known = list(ap.routes.values())[route]
            turned_ns = ap.env.now + ap.lead_ns(known.name, 1) + known.switch_ns
            times_ns = {t_ns, max(t_ns, turned_ns)}
            return min(channel.best_snr(number, route, own / NS_PER_S) for own in times_ns)

        def best(t_ns: float) -> Perfect:
            beams = [Perfect(number, own, least_snr(own, t_ns)) for own in range(channel.routes)]
            return max(beams, key=lambda beam: beam.snr)

        if channel.routes > 1:
            ap.steer(user, best, snr=best(ap.env.now).snr, source=0)
        else:
            snr = channel.best_snr(number, 0, ap.env.now / NS_PER_S)
            ap.steer(user, Perfect(number, 0), snr=snr, source=0)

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
