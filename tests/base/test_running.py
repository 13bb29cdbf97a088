import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import threadpoolctl

import geokrige as gk
from geokrige.base.running import ordered_map, stop_if_abandoned, thread_count, using_threads
from tests.cases import field_samples


@pytest.fixture
def watched(monkeypatch):
    """On a machine that seems to have four cores: the size of each pool, and BLAS's threads at each task."""
    blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
    seen, submit = SimpleNamespace(pools=set(), blas=set()), ThreadPoolExecutor.submit

    def look(*progress):
        seen.blas.update(library["num_threads"] for library in blas.info())

    def watch(pool, *task):
        seen.pools.add(pool._max_workers)
        look()
        return submit(pool, *task)

    monkeypatch.setattr(ThreadPoolExecutor, "submit", watch)
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(4), raising=False)
    seen.look = look
    with blas.limit(limits=2):
        yield seen


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 3, None])
@pytest.mark.parametrize("job", ["fit_model", "fit", "validate", "krige", "simulate", "estimate"])
def test_every_step_of_a_job_keeps_to_its_threads(job, threads, watched, plan, tmp_path):
    # With more than a thousand samples, the fit is checked with a moving search, on threads.
    samples = field_samples(1100 if job == "fit_model" else 60)
    fitting = {"kind": "exponential", "structures": 1, "anisotropy": False}
    # A report is slow to draw, so only the strictest limit gets one.
    report = {"report": tmp_path / "page.html"} if threads == 1 else {}
    raster = {"output": tmp_path / "z.tif", "cell_size": 10}
    plan["output"] |= report
    given = {
        "fit_model": (samples, fitting),
        "fit": (samples, fitting | report),
        "validate": (samples, fitting | report | {"max_samples": 8}),
        "krige": (samples, fitting | report | raster),
        "simulate": (samples, fitting | raster),
        "estimate": (plan, {}),
    }
    watched.pools.clear()
    watched.blas.clear()
    getattr(gk, job)(given[job][0], **given[job][1], threads=threads, progress=watched.look)
    assert max(watched.pools) == (threads or 4)
    assert watched.blas == {1}
    watched.look()
    assert watched.blas == {1, 2}, "the caller's own BLAS threads must come back"


def test_work_on_a_worker_thread_starts_no_further_threads():
    def outer(task):
        return {threading.get_ident(), *ordered_map(lambda _: threading.get_ident(), range(4))}

    with using_threads(3):
        assert [len(used) for used in ordered_map(outer, range(6))] == [1] * 6


@pytest.mark.parametrize(("tasks", "share"), [(1, 8), (2, 4), (3, 2), (4, 2), (5, 1), (40, 1)])
def test_few_tasks_share_the_idle_threads(tasks, share):
    def outer(task):
        together = threading.Barrier(share, timeout=60)
        return thread_count(), sorted(ordered_map(lambda _: together.wait(), range(share)))

    with using_threads(8):
        assert list(ordered_map(outer, range(tasks))) == [(share, list(range(share)))] * tasks


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_long_task_ends_when_its_results_are_no_longer_wanted(is_nested):
    started, stopped = threading.Event(), []

    def work(number):
        if number == 0:
            return started.wait(60)
        started.set()
        try:
            for _ in range(6000):
                stop_if_abandoned()
                time.sleep(0.01)
        except CancelledError:
            stopped.append(number)
        return None

    with using_threads(4):
        results = ordered_map(
            lambda one: next(ordered_map(work, [one])) if is_nested else work(one), range(2)
        )
        assert next(results)
        results.close()
    assert stopped == [1]
