"""Large simulations are sized before they start, and can run on a cluster."""

import re
import sys
import types

import joblib
import pandas as pd
import pytest

import dynpanel_core as dp
from dynpanel_core.simulation import power, runner, workers


class Started(Exception):
    pass


def stop(done):
    raise Started


@pytest.mark.parametrize("vary", ["size", "effect", "rounds"])
def test_the_planner_refuses_before_it_starts_and_names_what_fits(vary):
    plan = dp.WithinPlan(subjects=1000, rounds=20, effect=0.03)
    assert power.MAX_SIMULATED_ROWS > 9000 * 1000 * 20  # The plan alone would fit.
    with pytest.raises(dp.SettingError, match="would fit") as refusal:
        dp.power(plan, vary=vary, replications=9000, progress=stop)
    fitting = int(re.search(r"([\d,]+) replications would", str(refusal.value))[1].replace(",", ""))
    with pytest.raises(Started):
        dp.power(plan, vary=vary, replications=fitting, progress=stop)
    with pytest.raises(dp.SettingError, match="would fit"):
        dp.power(plan, vary=vary, replications=fitting + 1, progress=stop)


def test_the_planner_never_advises_fewer_replications_than_it_accepts():
    with pytest.raises(dp.SettingError, match="With 20 replications, the fewest, experiments 55%"):
        dp.power(dp.DecayPlan(300, 50, 200), vary="effect", progress=stop)
    with pytest.raises(dp.SettingError, match="buys no experiment"):
        dp.power(dp.DecayPlan(), vary="rounds", budget=1, progress=stop)


def test_a_cluster_is_filled_and_gives_the_same_numbers(monkeypatch):
    distributed = pytest.importorskip("distributed")
    # Dask's workers import the main module, which an earlier test of a page may have replaced.
    monkeypatch.setitem(sys.modules, "__main__", types.ModuleType("__main__"))
    monkeypatch.setattr(workers, "_WORTH_SPREADING", 0)
    monkeypatch.setattr(workers, "_SHARED_CHUNK_SECONDS", 0)
    threads = joblib.cpu_count() * 2 + 1  # Together, more than four for each local core.

    waves = []

    class Watched(joblib.Parallel):
        def __call__(self, tasks):
            waves.append(list(tasks))
            return super().__call__(waves[-1])

    monkeypatch.setattr(joblib, "Parallel", Watched)
    n = (2 * threads + 3) * runner._BATCH  # A task is one batch; the first three stay at home.
    local = dp.run_lesson("dependence", replications=n, workers=1)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=threads, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        shared = dp.run_lesson("dependence", replications=n)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    pd.testing.assert_frame_equal(shared.draws(), local.draws(), check_exact=True)
    assert len(waves[0]) == 2 * threads
    assert len(done) == 2 and min(done.values()) > 0
