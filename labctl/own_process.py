"""Settings for a process that is labctl's alone: the command, or a worker of a batch. The library leaves them be."""

import atexit
import gc
import os

# Once glibc has seen a block this large freed, it reuses the slices' memory instead of unmapping it each
# time. benchmarks/allocator.py fails if that no longer saves page faults.
_MMAP_THRESHOLD = 30 * 1024**2
# Python's default of 700 has the collector go through the imported libraries again and again.
_OBJECTS_PER_COLLECTION = 50_000


def tune_process() -> None:
    """Set up BLAS, pydantic, the allocator and the garbage collector. Call it before NumPy is imported, if possible."""
    # Our matrices are tiny, and a BLAS that starts threads for them only gets in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for pydantic's plug-ins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    bytes(_MMAP_THRESHOLD)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    # Every file is closed by then, so the collections of the interpreter's shutdown would only cost time.
    atexit.register(gc.freeze)
