"""Finds and keeps each user's beam on one route, by sweeps and by any tracking between them."""

from collections.abc import Callable
from typing import NamedTuple

from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.ap.news import News
from irsnet.protocol.managers.settings import TrainingSettings
from irsnet.protocol.managers.sweeping import Sweeper
from irsnet.protocol.managers.tracking import Tracker
from irsnet.protocol.messages import Choice, Report
from irsnet.radio.arrays.codebook import Beam
from irsnet.training.tracking.prediction import Course

Found = Callable[[str, Beam | Course, Report, Choice], None]


class Rivals(NamedTuple):
    """How a keeper defers to whoever chooses among several routes."""

    doubts: Callable[[str, Choice], bool]  # a choice that the user itself may trust
    lost: Callable[[str], None]
    guessed: Callable[[str, Report, Choice], None]


class Keeper:
    """`found` takes each beam that data on this route should use from then on.

    On a lone route even a doubtful beam is better than none, and a lost track brings a sweep. Among
    several, `rivals` is told in both cases, and decides what follows.
    """

    def __init__(
        self, ap: Ap, settings: TrainingSettings, found: Found, rivals: Rivals | None = None
    ) -> None:
        self._found, self._rivals = found, rivals
        self._versions: dict[str, int] = {}  # of the report behind each user's beam
        self.sweeper = Sweeper(ap, settings, self._hear_sweep, rivals.lost if rivals else None)
        self._tracker = None
        if settings.tracking is not None:
            self._tracker = Tracker(
                ap, settings, settings.tracking, self._fresh, self._hear_track, self._lose_track
            )

    def hear(self, news: News) -> None:
        user, sweeper, tracker = news.user, self.sweeper, self._tracker
        match news.kind:
            case "joined":
                sweeper.joined(user)
            case "left" if tracker is not None:
                tracker.forget(user)
            case "speed":
                sweeper.hear_speed(user, news.version, news.speed_mps)
                if tracker is not None:
                    tracker.hear_speed(user, news.speed_mps)
            case "request" if sweeper.crosses(user, news.sweep):
                sweeper.merge(news.reason, user)
            case "request" if tracker is not None and tracker.holds(user):
                tracker.hurry(user, news.reason, helped=news.served)
            case "request":
                sweeper.ask(news.reason, user, helped=news.served)

    def pace(self, user: str, slowdown: float) -> None:
        """Make the time between that user's probes so many times as long."""
        if self._tracker is not None:
            self._tracker.pace(user, slowdown)

    def look(self, user: str, wait_ns: int, reason: str) -> None:
        """Train after that wait: by probes where a track still holds, and else by a sweep."""
        if self._tracker is not None and self._tracker.holds(user):
            self._tracker.hurry(user, reason, helped=False)
        else:
            self.sweeper.later(wait_ns, reason, user)

    def _fresh(self, user: str, report: Report) -> bool:
        """Reports can overtake each other."""
        return report.version >= self._versions.get(user, 0)

    def _hear_sweep(self, user: str, report: Report, choice: Choice, speed_mps: float) -> None:
        if not self._fresh(user, report):
            return
        self._versions[user] = report.version
        if self._rivals is not None and (choice.lost or self._rivals.doubts(user, choice)):
            if self._tracker is None or not self._tracker.holds(user):
                self._rivals.guessed(user, report, choice)
        elif self._tracker is None:
            self._found(user, choice.beam, report, choice)
        else:
            self._tracker.hear_sweep(user, report, choice, speed_mps)

    def _hear_track(self, user: str, course: Course, report: Report, choice: Choice) -> None:
        self._versions[user] = report.version
        if not report.showing.in_sweep:
            self.sweeper.helped(user)
        self._found(user, course, report, choice)

    def _lose_track(self, user: str) -> None:
        if self._rivals is not None:
            self._rivals.lost(user)
        elif self.sweeper.searching(user):
            self.sweeper.merge("track_lost", user)
        else:
            self.sweeper.ask("track_lost", user, helped=False)
