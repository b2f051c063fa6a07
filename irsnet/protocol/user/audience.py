"""The users of a showing work out their reports. Each uses its own row of samples alone, and the
rows are reduced together only for speed. Of uplink pilots, the AP has the samples itself."""

import math
from collections.abc import Sequence

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.protocol.messages import Choice, Heard, Measurement, Report, Silence
from irsnet.protocol.ports import TrainingListener
from irsnet.protocol.user.node import User
from irsnet.protocol.waiting import Inbox, Process


def audience(
    inbox: Inbox,
    users: Sequence[User],
    ap: Inbox,
    listener: TrainingListener,
) -> Process:
    kept: dict[tuple[int, int], Floats] = {}  # by user and route: the powers of earlier levels
    while True:
        measurement: Measurement = yield inbox.next
        showing, powers, samples = measurement.showing, measurement.powers, measurement.samples
        start_ns = measurement.start_ns
        if not showing.users:
            continue
        if showing.level is not None:
            keys = [(user, showing.route) for user in showing.users]
            if showing.level:
                powers = np.hstack([[kept[key] for key in keys], powers])
            kept.update(zip(keys, powers, strict=True))
        values = None if showing.reduce_all is None else showing.reduce_all(powers)
        measured_ns = start_ns if showing.in_sweep else (start_ns + measurement.end_ns) // 2
        if showing.since_ns is not None:
            measured_ns = showing.since_ns
        for row, number in enumerate(showing.users):
            if not users[number].present:
                ap.put(Silence(number, showing))
                continue
            heard = value = None
            if values is not None:
                value = values[row]
            else:
                own = Heard(powers[row], None if samples is None else samples[row])
                if showing.reduce is None:
                    heard = own
                else:
                    value = showing.reduce(own)
            if showing.uplink:
                sent = number in measurement.senders
                version = users[number].sounded(showing, measured_ns) if sent else 0
                found: tuple[Floats | None, Complexes | None] = heard or (None, None)
                ap.put(Report(number, showing, *found, value, measured_ns, math.nan, version))
                continue
            if chosen := isinstance(value, Choice):
                listener.chose(number, showing, value, powers[row])
            final = showing.final and (chosen or showing.level is None)
            users[number].report(showing, heard, value, measured_ns, final=final)
