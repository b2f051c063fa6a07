"""Parts that a user passes from Python, in place of those that the scenario names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from irsnet.protocol.ranks import Rank
from irsnet.protocol.triggers import Trigger
from irsnet.radio.arrays.axis import Axis
from irsnet.traffic.sources import ArrivalTimes
from irsnet.training.schemes.own_scheme import Scheme

SchemeClass = Callable[[Axis, np.random.Generator], Scheme]


@dataclass(frozen=True, kw_only=True)
class Custom:
    """Your own parts. `mobility` and `traffic` are keyed by the name of a group of users."""

    scheme: SchemeClass | None = None
    scheduler: Rank | None = None
    triggers: Sequence[Callable[[], Trigger]] = ()
    mobility: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    traffic: Mapping[str, ArrivalTimes] = field(default_factory=dict)


NOTHING_CUSTOM = Custom()
