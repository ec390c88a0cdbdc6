"""One input to one result: opens it, hashes it meanwhile, and writes the result whole or not at all."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from labctl.analysis.findings import Findings
from labctl.analysis.provenance import Origin, file_origin, memory_origin
from labctl.analysis.result import InMemory, Made, Sink, make_result
from labctl.analysis.sources import RAW_FILES, Opened, Source, WrittenRecipe, open_source
from labctl.errors import InputError
from labctl.formats.netcdf_plain import Contents, Writer
from labctl.outputs import whole_file
from labctl.settings import WrongKey


def usable_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Processing:
    """How to process an input."""

    written: WrittenRecipe | None = None
    configuration: str | None = None
    lenient: bool = False
    threads: int = 1

    def in_memory(self, source: Source) -> Contents:
        """Return the whole result."""
        sink = InMemory()
        return Contents(sink.arrays, self._make(source, sink).attrs)

    def to_file(self, source: Source, out: Path, *, overwrite: bool) -> Made:
        """Write the result. The input is closed first, so ``out`` may be the input itself."""
        if out.name.lower() in RAW_FILES:
            raise InputError(
                f"{out} is the name of a run's raw data, which is never replaced. Name a .nc file."
            )
        with whole_file(out, overwrite=overwrite) as scratch, closing(Writer(scratch)) as writer:
            made = self._make(source, writer)
            writer.describe(made.attrs)
        return made

    def _make(self, source: Source, sink: Sink) -> Made:
        with open_source(source, self.written, self.configuration) as opened, ThreadPoolExecutor(1) as aside:
            origins = aside.submit(_origins, opened)
            findings = Findings(opened.name, self.lenient or opened.is_run)
            try:
                return make_result(
                    opened.data,
                    opened.written.recipe,
                    sink,
                    findings,
                    origins=origins.result,
                    threads=self.threads,
                )
            except WrongKey as wrong:
                ending = "" if str(wrong).endswith((".", "?")) else "."
                raise opened.written.document.error([wrong.key], f"{wrong}{ending}") from None


def _origins(opened: Opened) -> list[Origin]:
    own = [file_origin(path) for path in opened.files] or [memory_origin(opened.data)]
    return own + [file_origin(path) for path in opened.written.recipe.files()]
