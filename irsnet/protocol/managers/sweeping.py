"""When to sweep a route: it gathers triggers, merges those that meet, and keeps sweeps apart."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from irsnet.common.units import NEVER_NS, ns_from_s
from irsnet.protocol.ap.interface import Ap
from irsnet.protocol.managers.backoff import Backoff
from irsnet.protocol.managers.search import Search
from irsnet.protocol.managers.settings import TrainingSettings
from irsnet.protocol.messages import Choice, Report
from irsnet.protocol.waiting import Alarm, Process, now_ns, until


@dataclass(slots=True)
class _Known:
    """What sweeps have told of one user."""

    invited: int = 0  # the latest sweep that included it
    answered: int = 0  # the latest that has told of it, or failed to
    heard: bool = False  # whether any has given a beam in this stay
    speed_mps: float = 0.0
    aligned_snr: float = 0.0
    notice: tuple[int, float] = (0, 0.0)  # its last notice of speed, after which report


class Sweeper:
    """`found` takes each user's report and choice, with its latest speed. `unheard` takes a user
    whose report did not come, if no sweep of this route has yet told of it."""

    def __init__(
        self,
        ap: Ap,
        settings: TrainingSettings,
        found: Callable[[str, Report, Choice, float], None],
        unheard: Callable[[str], None] | None,
    ) -> None:
        self._ap, self._env, self._start_ns = ap, ap.env, now_ns(ap.env)
        self._settings = settings
        self._found, self._tell_unheard = found, unheard
        self._broadcast = settings.stages[0].sweep.broadcast
        self._alarm = Alarm(ap.env)
        self._active: Search | None = None
        self.air_ns = 0  # of the last sweep
        self._next = ap.new_number()
        self._pending: dict[int, tuple[str, str | None]] = {}
        self._askers: set[str | None] = set()  # of the latest sweep
        self._stands_in = False  # whether the active sweep can serve as a periodic one
        self._known: defaultdict[str, _Known] = defaultdict(_Known)
        self._unheard, self._unhelped = Backoff(), Backoff()
        ap.env.process(self._run())
        ap.env.process(self._tick())

    def _run(self) -> Process:
        ap, env, settings = self._ap, self._env, self._settings
        first_symbols = settings.stages[0].sweep.codebook.symbols
        earliest_ns = 0
        while True:
            if not self._pending:
                yield from self._alarm.sleep(NEVER_NS)
            # Even with no gap to keep, this lets the other triggers of the instant join.
            yield until(env, earliest_ns - ap.lead_ns(settings.route.name, first_symbols))
            triggers, self._pending = self._pending, {}
            self._askers = askers = {user for _, user in triggers.values()}
            users = everyone = ap.users
            if None not in askers and not self._broadcast:
                users = [user for user in everyone if user in askers]
            # A sweep that outlasts its own period is followed by another.
            self._stands_in = None not in askers and len(users) == len(everyone)
            number, self._next = self._next, ap.new_number()
            for user in users:
                self._known[user].invited = number
            ap.begin_sweep(number, {trigger: reason for trigger, (reason, _) in triggers.items()})
            search = Search(
                ap, settings, number, earliest_ns, self._hear, partial(self._miss, number)
            )
            self._active = search
            yield from search.run(users)
            ap.end_sweep(number)
            self._active, self.air_ns = None, search.air_ns
            earliest_ns = now_ns(env) + settings.min_gap_ns

    def _tick(self) -> Process:
        """The first sweep, and the periodic ones on a fixed grid."""
        self._trigger("start", None)
        while (period_ns := self._settings.period_ns) is not None:
            yield self._env.timeout(period_ns)
            if self._active is not None and self._stands_in:
                self._ap.note_trigger("period", None, self._active.number, merged=True)
            else:
                self._trigger("period", None)

    def _trigger(self, reason: str, user: str | None) -> None:
        number = self._ap.note_trigger(reason, user, self._next, merged=bool(self._pending))
        self._pending[number] = reason, user
        self._alarm.ring()

    def joined(self, user: str) -> None:
        self._known[user].heard = False
        if self._env.now > self._start_ns:  # else the first sweep serves it
            self._trigger("no_beam", user)

    def crosses(self, user: str, heard_sweep: int) -> bool:
        """Whether a sweep that the user had not yet heard answers what it asked."""
        return self._known[user].invited > heard_sweep

    def searching(self, user: str) -> bool:
        """Whether a sweep that includes the user has yet to tell of it."""
        return self._known[user].invited > self._known[user].answered

    def merge(self, reason: str, user: str) -> None:
        """Count a trigger that the user's latest sweep already serves."""
        self._ap.note_trigger(reason, user, self._known[user].invited, merged=True)

    def ask(self, reason: str, user: str, *, helped: bool) -> None:
        """Sweep for a user's sake: at once if its last training helped, else ever less often."""
        if helped:
            self._unhelped.reset(user)
        self.later(0 if helped else self._unhelped.wait_ns(user, self.air_ns), reason, user)

    def helped(self, user: str) -> None:
        self._unhelped.reset(user)

    def _hear(self, user: str, report: Report, choice: Choice) -> None:
        known = self._known[user]
        if report.showing.number > known.answered:
            known.answered = report.showing.number
        self._unheard.reset(user)
        version, speed_mps = known.notice  # it may have overtaken the report
        known.speed_mps = speed_mps if version >= report.version else report.speed_mps
        known.heard, known.aligned_snr = True, choice.aligned_snr
        self._found(user, report, choice, known.speed_mps)
        self._expire_after(user, report.measured_ns)

    def _miss(self, sweep: int, user: str, again: bool) -> None:
        """A sweep gave nothing for that user. It is repeated if told so, or if the user needs it.

        Repeating a broadcast for every lost report would never end, as each brings new losses.
        """
        known = self._known[user]
        known.answered = max(known.answered, sweep)
        if not self._ap.present(user):
            return
        if again or not known.heard or user in self._askers:
            air_ns = self.air_ns if self._active is None else self._active.air_ns
            wait_ns = self._unheard.wait_ns(user, air_ns)
            self.later(wait_ns, "retry" if known.heard else "no_beam", user)
        self._expire_after(user, now_ns(self._env))
        if not known.heard and self._tell_unheard is not None:
            self._tell_unheard(user)

    def hear_speed(self, user: str, version: int, speed_mps: float) -> None:
        known = self._known[user]
        known.notice, known.speed_mps = (version, speed_mps), speed_mps
        self._expire_after(user, now_ns(self._env))

    def _expire_after(self, user: str, since_ns: int) -> None:
        """Retrain after a share of the coherence time, unless another sweep comes first."""
        fraction, known = self._settings.coherence_fraction, self._known[user]
        if fraction is not None and known.heard:
            coherence_s = self._settings.coherence_s(user, known.speed_mps, known.aligned_snr)
            if (lasts_ns := ns_from_s(fraction * coherence_s)) < NEVER_NS:
                self.later(since_ns + lasts_ns - now_ns(self._env), "coherence", user)

    def later(self, wait_ns: int, reason: str, user: str) -> None:
        """Sweep after that wait, unless another sweep includes the user first."""
        invited = self._known[user].invited
        wait = self._env.timeout(max(0, wait_ns))
        wait.callbacks.append(lambda _: self._due(reason, user, invited))

    def _due(self, reason: str, user: str, invited: int) -> None:
        timed = reason in ("coherence", "retry", "no_beam")
        asked = any(
            waiting == reason and (asker == user or (timed and self._broadcast))
            for waiting, asker in self._pending.values()
        )
        if self._ap.present(user) and self._known[user].invited == invited and not asked:
            self._trigger(reason, user)
