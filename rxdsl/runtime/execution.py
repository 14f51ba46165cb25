"""Carries out a study, on threads or on an executor."""

import collections
import functools
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from rxdsl.errors import ArgumentError, DataNotice
from rxdsl.results.data import Origin
from rxdsl.results.result import Interrupted, Result
from rxdsl.runtime.outputs.chunks import ChunkResult
from rxdsl.runtime.outputs.collector import Collector
from rxdsl.runtime.parallel.control import Control, Undisturbed
from rxdsl.runtime.parallel.pools import Pool, Threads, work_through
from rxdsl.runtime.parallel.progress import reporting
from rxdsl.runtime.parallel.remote import remote_pool
from rxdsl.runtime.runner import Runners
from rxdsl.runtime.simulation import simulate
from rxdsl.runtime.study import Chunk, Study
from rxdsl.version import __version__

Add = Callable[[ChunkResult], None]


def _through(pool: Pool, chunks: Sequence[Chunk], control: Control, add: Add, is_bounded: bool) -> None:
    """If `is_bounded`, few are under way at a time, since they wait in memory."""
    window = (2 if is_bounded else 16) * pool.workers
    work_through(pool, collections.deque(chunks), control, add, window, in_order=True)


def _locally(study: Study, runners: Runners, control: Control, add: Add) -> None:
    """Large chunks get all threads in turn, and many small ones get a thread each."""
    chunks = runners.division.local_chunks
    threads = study.settings.threads
    do = functools.partial(simulate, study, runners, control=control, as_sketch=runners.division.wants_sketches)
    is_small = len(chunks[0].points) * len(chunks[0].runs) < 16 * threads or len(chunks) >= 8 * threads
    if threads > 1 and len(chunks) > 1 and is_small:
        pool = Threads(threads, functools.partial(do, threads=max(threads // len(chunks), 1)))
        return _through(pool, chunks, control, add, study.settings.summary)
    try:
        for chunk in chunks:
            if not control.is_interrupted:
                result = do(chunk, threads=threads)
                with Undisturbed():
                    add(result)
    except KeyboardInterrupt:
        control.interrupt()


def _remotely(study: Study, as_sketch: bool, chunk: Chunk) -> ChunkResult:
    return simulate(study, Runners(study), chunk, 1, Control(1), as_sketch)


def origin_of(study: Study, seconds: float, has_leapt: bool = True) -> Origin:
    """If `auto` took no leap, the runs are those of a plainer method, and go by its name."""
    plan = study.plan
    method, options = (plan.method, plan.options) if has_leapt or not plan.plainer else plan.plainer
    values = study.problem.values.by_name
    return Origin(
        model=study.definition.source.text,
        parameters={name: value for name, value in values.items() if name not in study.inputs.changing},
        initial=study.inputs.initial,
        method=method.name,
        options=options,
        exact=study.plan.method.is_exact(study.definition),
        seed=study.settings.seed,
        max_events=study.settings.max_events,
        version=__version__,
        seconds=seconds,
    )


def carry_out(study: Study, runners: Runners, executor: Any) -> Result:
    """Do all chunks, and return the result, or after Ctrl-C the runs that finished."""
    if executor is not None and study.own_kernel:
        raise ArgumentError.of("a kernel that you imported cannot be sent to an executor")
    division = runners.division
    collector = Collector(study, division.wants_sketches)
    settings = study.settings
    if executor is not None or len(division.local_chunks) > 1:
        study.check_points()
    control = Control(study.sweep.size * settings.runs)
    began = time.perf_counter()

    def add(result: ChunkResult) -> None:
        collector.add(result)
        control.done = collector.done

    with reporting(settings.progress, control.fraction) as control.report:
        if executor is None:
            _locally(study, runners, control, add)
        else:
            with remote_pool(executor, functools.partial(_remotely, study, division.wants_sketches)) as pool:
                _through(pool, division.chunks(pool.workers), control, add, settings.summary)
        origin = origin_of(study, time.perf_counter() - (control.began or began), collector.has_leapt)
        data = collector.data(origin)
        if control.is_interrupted or data is None:
            raise Interrupted(Result(data) if data else None)
    if collector.notice:
        warnings.warn(collector.notice.text, DataNotice, stacklevel=4)
    if settings.max_events and (capped := int(data.capped.sum())):
        words = f"{capped:,} of {data.capped.size:,} runs were ended by `max_events`, and then hold their last state"
        warnings.warn(words, DataNotice, stacklevel=4)
    return Result(data)
