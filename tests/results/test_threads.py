"""Work that overlaps in threads leaves the host's settings as it found them."""

import gc
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import pytest
from support import still
from threadpoolctl import threadpool_info, threadpool_limits

import irsnet
from irsnet.common.errors import warn, warnings_held
from irsnet.experiment.run import Effort, execute
from irsnet.report.charts.style import styled

PATIENCE_S = 120  # only a failing test waits this long


def settings():
    blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
    return {"gc": gc.get_threshold(), "blas": blas, "filters": list(warnings.filters)}


def test_two_runs_that_end_in_the_order_in_which_they_began():
    """That is the order in which the second would restore what the first had set."""
    scenario = still({"duration_s": 0.01, "replications": 2})
    irsnet.run(scenario)  # loads libraries, which add filters of their own
    second_began, first_ended = threading.Event(), threading.Event()
    runs, during = [], []

    # Each acts in its second replication, whose warnings a run holds back.
    def start_second(share):
        if share > 0.5 and not runs:
            runs.append(pool.submit(execute, scenario, Effort(), progress=outlast_first))
            assert second_began.wait(PATIENCE_S)
            during.append(settings())

    def outlast_first(share):
        if share > 0.5:
            second_began.set()
            assert first_ended.wait(PATIENCE_S)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before = settings()
        execute(scenario, Effort(), progress=start_second)
        first_ended.set()
        runs[0].result()
        assert settings() == before
    assert (during[0]["gc"][0], min(during[0]["blas"], default=1)) == (100_000, 1)


def test_a_thread_holds_back_only_its_own_warnings():
    with warnings_held() as held, ThreadPoolExecutor(1) as pool:
        warn("mine")
        with pytest.warns(irsnet.InputWarning, match="theirs"):
            pool.submit(warn, "theirs").result()
    assert list(held) == ["mine"]


def test_two_threads_that_draw():
    second_began, first_ended = threading.Event(), threading.Event()

    def draw_second():
        with styled():
            second_began.set()
            assert first_ended.wait(PATIENCE_S)

    with mpl.rc_context({"font.size": 17}), ThreadPoolExecutor(1) as pool:
        filters = list(warnings.filters)
        with styled():
            second = pool.submit(draw_second)
            second_began.wait(0.2)  # in vain, if it waits for its turn
        first_ended.set()
        second.result()
        assert (mpl.rcParams["font.size"], warnings.filters) == (17, filters)
