import signal
import threading
import time

import pytest

from mne_cfcharm._core.parallel import meanwhile, thread_map


@pytest.mark.parametrize("n_jobs", [None, 2, 5])
def test_values_come_in_order(n_jobs):
    assert thread_map(lambda x: x * x, range(300), n_jobs) == [x * x for x in range(300)]
    assert thread_map(abs, [], n_jobs) == []


def test_as_many_threads_work_at_once_as_were_asked_for():
    together = threading.Barrier(3, timeout=30)

    def meet(_):
        together.wait()
        return threading.get_ident()

    assert len(set(thread_map(meet, range(6), 3))) == 3


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_reaches_the_caller_and_leaves_no_thread(error):
    before = set(threading.enumerate())

    def fail_from_three(item):
        if item >= 3:
            raise error(item)

    with pytest.raises(error, match=r"^3$"):
        thread_map(fail_from_three, range(50), 3)
    assert set(threading.enumerate()) <= before


def test_ctrl_c_drops_the_items_that_wait(request):
    # A process that was started in the background ignores Ctrl-C.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    started = []

    def work(item):
        started.append(item)
        if item == 10:
            signal.raise_signal(signal.SIGINT)
        time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        thread_map(work, range(1000), 2)
    assert len(started) < 500


def test_a_warm_up_runs_only_on_a_spare_thread():
    started = threading.Event()
    with meanwhile(started.set, None):
        pass
    assert not started.is_set()
    with meanwhile(started.set, 2):
        assert started.wait(30)
