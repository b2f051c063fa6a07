"""The manager that a scenario's `[training]`, `[retraining]` and `[tracking]` describe."""

from collections.abc import Sequence

from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.keeper import Keeper
from irsnet.protocol.managers.settings import TrainingSettings
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import Process
from irsnet.radio.codebook import Beam
from irsnet.training.course import Course


def standard(routes: Sequence[TrainingSettings], ap: Ap) -> Process:
    def steer(user: str, beam: Beam | Course, report: Report, choice: Choice) -> None:
        ap.steer(user, beam, snr=choice.snr, source=report.showing.number)

    keeper = Keeper(ap, routes[0], steer)
    news = ap.listen("joined", "left", "request", "speed")
    while True:
        keeper.hear((yield news.get()))
