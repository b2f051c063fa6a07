"""Whether the time that a run counts holds its fair share of the periodic sweeps."""

from collections.abc import Iterator

from irsnet.common.units import NS_PER_S, ns_from_ms, ns_from_s
from irsnet.scenario.plugins.registry import is_managed
from irsnet.scenario.schema.model import Scenario

_NOTABLE_BIAS = 0.1


def warmup_warnings(scenario: Scenario, sweep_ns: int) -> Iterator[str]:
    """Every replication sweeps at 0 and then once a period, so more of them keep the same bias.

    `sweep_ns` is 0 where it is not known, and sweeps are then counted by their starts.
    """
    period_ms, scheme = scenario.retraining.period_ms, scenario.training.scheme
    if period_ms is None or scheme == "oracle" or is_managed(scheme):
        return
    period_ns, sweep_ns = ns_from_ms(period_ms), max(1, sweep_ns)
    if sweep_ns + ns_from_ms(scenario.retraining.min_gap_ms) >= period_ns:
        return  # they then keep to no grid

    def sweeps_until(t_ns: int) -> float:
        periods, rest_ns = divmod(t_ns, period_ns)
        return periods + min(1, rest_ns / sweep_ns)

    from_ns, until_ns = ns_from_s(scenario.warmup_s), ns_from_s(scenario.duration_s)
    counted, fair = sweeps_until(until_ns) - sweeps_until(from_ns), (until_ns - from_ns) / period_ns
    if abs(bias := counted / fair - 1) > _NOTABLE_BIAS:
        whole_ns = from_ns - (from_ns - until_ns) // period_ns * period_ns
        yield (
            f"The time after the warm-up lasts {fair:.3g} times retraining.period_ms, but holds "
            f"{counted:.3g} periodic sweep{'s' * (counted != 1)}. So their airtime, and the misses "
            f"that they cause, come out {abs(bias):.0%} too {'high' if bias > 0 else 'low'} in "
            f"every replication. duration_s = {whole_ns / NS_PER_S:.10g} removes that bias."
        )
