"""Samples each user's steered beam, with or without traffic. It takes no air."""

import random
from collections.abc import Callable

import simpy

from irsnet.common.records import STEPS_PER_DB, LinkSums
from irsnet.common.units import FLOOR_DB, NS_PER_S, to_db
from irsnet.protocol.ap.station import Station
from irsnet.protocol.medium.channel import Channel
from irsnet.protocol.medium.decoding import Decoding, mean
from irsnet.protocol.messages import Perfect
from irsnet.protocol.observer.airtime import Airtime
from irsnet.protocol.settings import MacSettings
from irsnet.protocol.waiting import Process, now_ns, until
from irsnet.radio.theory.blocks import rate_bps_hz


class LinkSamples:
    """`station` gives what the AP that serves a user knows of it."""

    def __init__(
        self,
        env: simpy.Environment,
        mac: MacSettings,
        channel: Channel,
        station: Callable[[int], Station],
        airtime: Airtime,
    ) -> None:
        self._env, self._channel, self._station, self._airtime = env, channel, station, airtime
        self._decoding, self._gap = Decoding(mac), mac.coding_gap
        self.sums = [LinkSums() for _ in airtime.names]
        self._rates_by_route = [[0.0] * len(airtime.routes) for _ in airtime.names]

    def run(self, period_ns: int, rng: random.Random) -> Process:
        """Once in each period, at a random instant. On a fixed grid the samples could fall in with
        the sweeps, and see only fresh beams or only stale ones."""
        span_ns = self._airtime.span_ns
        self._airtime.counters.links = dict(zip(self._airtime.names, self.sums, strict=True))
        for start_ns in span_ns[::period_ns]:
            if (t_ns := start_ns + rng.randrange(period_ns)) in span_ns:
                yield until(self._env, t_ns)
                self.sample()

    def sample(self) -> None:
        for user, sums in enumerate(self.sums):
            if not (station := self._station(user)).present:
                continue
            route, snr, loss_db = self._measure(station)
            snr_db = to_db(snr)
            step = round(snr_db * STEPS_PER_DB)
            sums.samples += 1
            sums.by_snr[step] = sums.by_snr.get(step, 0) + 1
            if snr_db > FLOOR_DB:
                sums.served += 1
                sums.snr_db += snr_db
                sums.beam_loss_db += loss_db
                sums.rate_bps_hz += (rate := rate_bps_hz(snr, self._gap))
                self._rates_by_route[user][route] += rate

    def _measure(self, station: Station) -> tuple[int, float, float]:
        """Its route, its data's SNR by that route alone, and the loss against the best beam."""
        channel, user, t_s = self._channel, station.number, self._env.now / NS_PER_S
        if (beam := station.peek(now_ns(self._env))) is None:
            return 0, 0.0, 0.0
        ratios = station.flow.power_ratios
        if isinstance(beam, Perfect):  # the oracle changes routes only when it has a packet
            snrs_by_route = [
                ratio * channel.best_snr(user, n, t_s) for n, ratio in enumerate(ratios)
            ]
            beam = Perfect(user, snrs_by_route.index(max(snrs_by_route)))
        snrs = channel.band_snrs_on(user, beam, t_s)
        loss_db = to_db(channel.best_snr(user, beam.route, t_s)) - to_db(mean(snrs))
        snr = self._decoding.equivalent(snrs * (station.power * ratios[beam.route]))
        return beam.route, snr, loss_db

    def close(self) -> None:
        """A user's net rate bears the training of the AP that served it."""
        span_ns = len(self._airtime.span_ns)
        left = [1 - ap.counters.training_ns / span_ns for ap in self._airtime.of_route]
        for sums, rates in zip(self.sums, self._rates_by_route, strict=True):
            sums.net_rate_bps_hz = sum(r * share for r, share in zip(rates, left, strict=True))
