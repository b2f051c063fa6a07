"""The manager that `[training]`, `[retraining]`, `[tracking]` and `[routing]` describe."""

from collections.abc import Sequence

from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.keeper import Keeper
from irsnet.protocol.managers.routing import Router
from irsnet.protocol.managers.settings import RoutingSettings, TrainingSettings
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import Process
from irsnet.radio.arrays.codebook import Beam
from irsnet.training.tracking.prediction import Course


def standard(routes: Sequence[TrainingSettings], routing: RoutingSettings, ap: Ap) -> Process:
    def steer(user: str, beam: Beam | Course, report: Report, choice: Choice) -> None:
        ap.steer(user, beam, snr=choice.snr, source=report.showing.number)

    if len(routes) == 1:
        hear = Keeper(ap, routes[0], steer).hear
        news = ap.listen("joined", "left", "request", "speed")
    else:
        hear = Router(ap, routes, routing).hear
        news = ap.listen("joined", "left", "request", "speed", "failure")
    while True:
        hear((yield news.get()))
