"""Training on the air: each symbol sees the channel of its own middle, and the user's noise."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import simpy

from irsnet.common.arrays import Complexes
from irsnet.common.units import NS_PER_S
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.messages import Burst, Measurement
from irsnet.protocol.settings import AirSettings
from irsnet.protocol.waiting import Inbox, Process, until

_HALF_POWER = 0.5**0.5


class Pilots:
    def __init__(
        self,
        env: simpy.Environment,
        settings: AirSettings,
        channel: Channel,
        noises: Sequence[np.random.Generator],
        phases: Callable[[int], float],
        audience: Inbox,
        listener: Callable[[Burst, Complexes], None] | None,
    ) -> None:
        self._env = env
        self._settings = settings
        self._channel = channel
        self._noises = noises
        self._phases = phases  # draws a user's unknown phase, in turns
        self._audience = audience
        self._listener = listener

    def send(self, bursts: Sequence[Burst]) -> Process:
        """Put a showing's bursts on the air. Its users have their samples as the last one ends."""
        env, showing = self._env, bursts[0].showing
        samples = np.empty((len(showing.users), bursts[-1].symbols.stop), complex)
        phases_rad = np.empty(samples.shape) if self._settings.coherent else None
        for burst in bursts:
            yield until(env, burst.start_ns)
            if env.peek() == burst.start_ns:
                yield env.timeout(0)  # a command may arrive on the instant
            if burst is bursts[0]:
                self._draw_noise(showing.users, samples)
            part = samples[:, burst.symbols.start : burst.symbols.stop]
            amplitudes = self._amplitudes(burst)
            # The noise is circular, so it may be drawn along the signal and across it.
            part.real += math.sqrt(self._settings.pilot_samples) * np.abs(amplitudes)
            if phases_rad is not None:
                phases_rad[:, burst.symbols.start : burst.symbols.stop] = np.angle(amplitudes)
            if self._listener is not None:
                self._listener(burst, part)
        yield until(env, bursts[-1].end_ns)
        powers, coherent = samples.real**2 + samples.imag**2, None
        if phases_rad is not None:
            unknown = np.array([self._phases(user) for user in showing.users])[:, None]
            coherent = samples * np.exp(1j * (phases_rad + 2 * np.pi * unknown))
        self._audience.put(Measurement(showing, bursts[0].start_ns, powers, coherent))

    def _draw_noise(self, users: Sequence[int], samples: Complexes) -> None:
        noise = np.empty((len(users), 2, samples.shape[1]))
        for user, own in zip(users, noise, strict=True):
            self._noises[user].standard_normal(out=own)
        noise *= _HALF_POWER
        samples.real, samples.imag = noise[:, 0], noise[:, 1]

    def _amplitudes(self, burst: Burst) -> Complexes:
        """The channel is a function of time, so a whole burst can be worked out at its start."""
        settings, route = self._settings, burst.showing.route
        switch_ns = settings.routes[route].switch_ns
        settled_ns = burst.start_ns + switch_ns
        shown = self._channel.shown(burst, route, settled_ns, settled_ns + 1)
        if not burst.showing.users:
            return np.zeros((0, len(burst.symbols)), complex)
        starts_ns = np.arange(settled_ns, burst.end_ns, switch_ns + settings.symbol_ns)
        times_s = (starts_ns + settings.symbol_ns / 2) / NS_PER_S
        return self._channel.amplitudes(burst, shown, times_s)
