"""Processing leaves the calling program's settings as they were."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

from threadpoolctl import threadpool_info, threadpool_limits

from labctl.analysis.workspace import Workspace


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_gets_its_threads_back_when_the_first_of_two_callers_leaves_first():
    first_in, second_in, first_out = Event(), Event(), Event()

    def first(_):
        first_in.set()
        second_in.wait(10)

    def second(_):
        second_in.set()
        first_out.wait(10)
        return blas_threads()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = blas_threads()
        earlier = pool.submit(Workspace().map, first, 1, 1)
        first_in.wait(10)
        later = pool.submit(Workspace().map, second, 1, 1)
        earlier.result()
        first_out.set()
        assert later.result()[0] <= {1}
        assert blas_threads() == before
