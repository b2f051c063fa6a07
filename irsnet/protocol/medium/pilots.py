"""Training on the air: each symbol sees the channel of its own middle, and the receiver's noise.

Interference counts as more noise. It is not coherent with the pilots, so gains nothing from them.
Users who send uplink pilots share each symbol, on sequences that are orthogonal.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import simpy

from irsnet.common.arrays import Complexes, Floats
from irsnet.common.units import NEVER_NS, NS_PER_S
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.ledger import Ledger
from irsnet.protocol.medium.phases import Phases
from irsnet.protocol.messages import Burst, Measurement, Showing
from irsnet.protocol.settings import AirSettings, Flow
from irsnet.protocol.waiting import Inbox, Process, until
from irsnet.radio.channel.flaws import jittered_gains
from irsnet.radio.kernels.measurement import measure

SymbolListener = Callable[[Burst, Complexes], None]
SentListener = Callable[[Burst, Sequence[int]], None]  # with the users who send its uplink pilots


class Pilots:
    def __init__(
        self,
        env: simpy.Environment,
        settings: AirSettings,
        channel: Channel,
        ledger: Ledger,
        flows: Sequence[Flow],
        noises: Sequence[np.random.Generator],
        jitters: Callable[[int], np.random.Generator],
        phases: Phases,
        audience: Inbox,
        sent: SentListener,
        listener: SymbolListener | None,
    ) -> None:
        self._env = env
        self._settings = settings
        self._channel = channel
        self._ledger = ledger
        self._unmeasured: set[Burst] = set()  # on the air, and waiting for all that overlaps them
        self._noises = noises
        self._jitters = jitters  # gives a user's stream for its receiver's gain
        self._flows, self._phases = flows, phases
        self._audience = audience
        self._sent, self._listener = sent, listener
        self._senders: dict[Showing, list[int]] = {}  # who will send its uplink pilots

    def sound(self, user: int, showing: Showing) -> None:
        """A user has heard that it shall send the pilots of that showing."""
        self._senders.setdefault(showing, []).append(user)

    def send(self, bursts: Sequence[Burst]) -> Process:
        """Put a showing's bursts on the air. Its users have their samples as the last one ends."""
        env, showing = self._env, bursts[0].showing
        users, symbols = showing.users, bursts[-1].symbols.stop
        parts, powers = np.empty((len(users), 2, symbols)), np.empty((len(users), symbols))
        phases_rad = np.empty(powers.shape) if self._settings.coherent else None
        shared, senders = self._ledger.shared[showing.route], list[int]()
        for burst in bursts if shared and not showing.uplink else ():
            self._ledger.add(burst)
        for burst in bursts:
            yield until(env, burst.first_ns if showing.uplink else burst.start_ns)
            if env.peek() == env.now:
                yield env.timeout(0)  # a command or a grant may arrive on the instant
            if burst is bursts[0]:
                senders = self._senders.pop(showing, [])
                for place, user in enumerate(users):
                    self._noises[user].standard_normal(out=parts[place])
            amplitudes, first, end = (
                self._amplitudes(burst),
                burst.symbols.start,
                burst.symbols.stop,
            )
            self._sent(burst, senders)
            if showing.uplink:
                amplitudes *= self._uplink_sizes(showing, senders)[:, None]
                if shared:
                    self._ledger.add_uplink_pilots(burst, senders)
            if amplitudes.shape != (len(users), end - first) or not 0 <= first <= end <= symbols:
                raise ValueError("a burst does not fit its showing")  # the kernel checks no bounds
            if shared and users:
                yield from self._interfere(burst, amplitudes, parts[:, :, first:end])
            measure(amplitudes, math.sqrt(self._settings.pilot_samples), first, parts, powers)
            if jitter_db := self._settings.gain_jitter_db:
                for place, user in enumerate(users):
                    gains = jittered_gains(self._jitters(user), jitter_db, (end - first,))
                    parts[place, :, first:end] *= gains
                    powers[place, first:end] *= gains * gains
            if phases_rad is not None:
                phases_rad[:, first:end] = np.angle(amplitudes) + self._drifts_rad(burst)
            if self._listener is not None:
                self._listener(burst, parts[:, 0, first:end] + 1j * parts[:, 1, first:end])
        yield until(env, bursts[-1].end_ns)
        span_ns, samples = (bursts[0].start_ns, bursts[-1].end_ns), None
        if phases_rad is not None:
            phases_rad += np.array([self._phases.of_showing_rad(user) for user in users])[:, None]
            samples = (parts[:, 0] + 1j * parts[:, 1]) * np.exp(1j * phases_rad)
        frame = self._settings.frame
        measurement = Measurement(showing, *span_ns, powers, samples, senders)
        self._audience.put(measurement, frame.decode_ns if showing.uplink else frame.answer_ns)

    def _drifts_rad(self, burst: Burst) -> Floats:
        showing, times_ns = burst.showing, self._channel.pilots(burst).starts_ns
        link = self._settings.routes[showing.route].ap, showing.uplink
        drifts_rad = [self._phases.of_symbols_rad(user, *link, times_ns) for user in showing.users]
        return np.reshape(drifts_rad, (len(showing.users), len(times_ns)))

    def _uplink_sizes(self, showing: Showing, senders: Sequence[int]) -> Floats:
        """The channel is reciprocal, so only the power differs from the downlink's."""
        ratios = [self._flows[user].uplink_ratios[showing.route] for user in showing.users]
        return np.asarray(np.sqrt(ratios) * np.isin(showing.users, senders))

    def _interfere(self, burst: Burst, amplitudes: Complexes, noise: Floats) -> Process:
        """Wait for its end, and scale the `noise` (users, 2, symbols) up by the interference."""
        self._unmeasured.add(burst)
        yield until(self._env, burst.end_ns)
        self._unmeasured.remove(burst)
        if (interference := self._ledger.on_pilots(burst)) is not None:
            deaf = np.isinf(interference)
            amplitudes[deaf] = interference[deaf] = 0
            noise *= np.sqrt(1 + interference)[:, None]

    def settled_ns(self) -> int:
        """Its listener has heard of all symbols before this time."""
        return min((burst.start_ns for burst in self._unmeasured), default=NEVER_NS)

    def _amplitudes(self, burst: Burst) -> Complexes:
        """The channel is a function of time, so a whole burst can be worked out at its start."""
        frame, route, first_ns = self._settings.frame, burst.showing.route, burst.first_ns
        shown = self._channel.shown(burst, route, first_ns, first_ns + 1)
        if not burst.showing.users:
            return np.zeros((0, len(burst.symbols)), complex)
        step_ns = frame.pilot_step_ns(self._settings.routes[route].switch_ns)
        middle_ns = 2 * first_ns + frame.symbol_ns  # twice the middle of a symbol is whole
        twice_ns = np.arange(middle_ns, middle_ns + 2 * step_ns * len(burst.symbols), 2 * step_ns)
        return self._channel.amplitudes(burst, shown, twice_ns / (2 * NS_PER_S))
