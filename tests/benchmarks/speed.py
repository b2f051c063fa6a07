"""The CPU cost of one packet, in bare SimPy timeouts. Run: python tests/benchmarks/speed.py"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib.util
import random
import statistics
import time
from functools import partial
from unittest import mock

import simpy

import irsnet
from irsnet.radio.channel.link import Link

ROUNDS = 9


def bare_timeouts(count=300_000):
    def tick(env, delay):
        while True:
            yield env.timeout(delay)

    env = simpy.Environment()
    for _ in range(5):
        env.process(tick(env, 1))
    env.run(until=count // 5)
    return count


def ns_py():
    """Five Poisson sources into one port, at the warehouse's rates."""
    from ns.packet.dist_generator import DistPacketGenerator
    from ns.packet.sink import PacketSink
    from ns.port.port import Port

    env = simpy.Environment()
    port = Port(env, rate=256 / 8.929e-6)
    port.out = sink = PacketSink(env)
    gap_s = partial(random.Random(1).expovariate, 1000)
    for flow in range(5):
        DistPacketGenerator(env, str(flow), gap_s, lambda: 32, flow_id=flow).out = port
    env.run(until=10)
    return sum(sink.packets_received.values())


def simulate(scenario):
    return irsnet.run(scenario).summary["packets"]["offered"]


def protocol_alone():
    """The warehouse with one sweep only, and a channel that is always good and costs nothing."""
    with mock.patch.object(Link, "snr", lambda *_: 1e6):
        return simulate(irsnet.load("warehouse", {"retraining.period_ms": "off"}))


def cost_us(work):
    began_s = time.process_time()
    count = work()
    return 1e6 * (time.process_time() - began_s) / count


def main():
    cases = {
        "irsnet, warehouse": partial(simulate, irsnet.load("warehouse")),
        "  variant best": partial(simulate, irsnet.load("warehouse", variant="best")),
        "  oracle": partial(simulate, irsnet.load("warehouse", {"training.scheme": "oracle"})),
        "  protocol alone": protocol_alone,
        "panel, variant best": partial(simulate, irsnet.load("panel", variant="best")),
        "  with [nr]": partial(
            simulate,
            irsnet.load(
                "panel", {"nr.numerology": 3, "users.robot.traffic.deadline_ms": 2}, variant="best"
            ),
        ),
        "hall, variant best": partial(
            simulate, irsnet.load("hall", {"duration_s": 10}, variant="best")
        ),
    }
    if importlib.util.find_spec("ns"):
        cases["ns.py, no radio"] = ns_py
    else:
        print('ns.py is not installed: pip install ".[benchmark]"')
    print(f"{'':20}{'µs':>8}{'timeouts':>10}   median of {ROUNDS}, each beside its own timeouts")
    for name, work in cases.items():
        work()  # imports and caches are not a packet's cost
        pairs = [(cost_us(work), cost_us(bare_timeouts)) for _ in range(ROUNDS)]
        each_us = statistics.median(own for own, _ in pairs)
        print(
            f"{name:20}{each_us:8.1f}{statistics.median(own / unit for own, unit in pairs):10.1f}"
        )


if __name__ == "__main__":
    main()
