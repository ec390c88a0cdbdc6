"""Processing leaves the calling program's settings as they were."""

import os
import subprocess
import sys

TWO_CALLERS = """
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from threadpoolctl import threadpool_info
from labctl.analysis.workspace import Workspace

def blas_threads():
    return max(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")

def first(_):
    first_in.set()
    second_in.wait(20)

def second(_):
    second_in.set()
    first_out.wait(20)
    return blas_threads()

first_in, second_in, first_out, before = Event(), Event(), Event(), blas_threads()
with ThreadPoolExecutor(2) as pool:
    earlier = pool.submit(Workspace().map, first, 1, 1)
    first_in.wait(20)
    later = pool.submit(Workspace().map, second, 1, 1)
    earlier.result()
    first_out.set()
    print(before, later.result()[0], blas_threads())
"""


def test_blas_stays_limited_until_the_last_of_two_callers_leaves_and_then_has_its_threads_back():
    two_threads = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", TWO_CALLERS], env=two_threads, timeout=120)
    before, during, after = map(int, printed.split())
    assert (during, after) == (1, before)
