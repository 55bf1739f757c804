"""A fit holds BLAS to one thread, and gives the user's setting back."""

import contextlib
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mtd_gmm as mtd
from mtd_gmm._core.threads import one_blas_thread
from mtd_gmm._model.composition import Model


def blas_threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


@pytest.mark.parametrize("fails", [False, True])
def test_a_fit_holds_blas_to_one_thread_and_lets_go(pulse, monkeypatch, fails):
    y, seen, predict = (
        mtd.simulate(pulse, 50_000, density=0.2, snr=5, rng=0).measurement,
        [],
        Model.__call__,
    )

    def watched(*args):
        seen.append(seen[-1] if seen else blas_threads())
        return 1 / 0 if fails else predict(*args)

    monkeypatch.setattr(Model, "__call__", watched)
    with threadpool_limits(2):
        for fit in (
            lambda: mtd.recover(y, 12),
            lambda: mtd.predict_error(pulse, 1e6, density=0.2, snr=1),
        ):
            seen.clear()
            with pytest.raises(ZeroDivisionError) if fails else contextlib.nullcontext():
                fit()
            assert seen[0] == {1} and blas_threads() == {2}


def test_fits_on_two_threads_may_end_in_either_order():
    before, inside, may_leave = blas_threads(), threading.Event(), threading.Event()

    def second():
        with one_blas_thread():
            inside.set()
            may_leave.wait(10)

    with one_blas_thread():
        (thread := threading.Thread(target=second)).start()
        inside.wait(10)
    held = blas_threads()
    may_leave.set()
    thread.join()
    assert held == {1} and blas_threads() == before
