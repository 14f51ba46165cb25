"""Runs the chains of a fit, on threads or on an executor, and gathers their draws."""

import collections
import contextlib
import dataclasses
import functools
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed
from rxdsl.errors import DataNotice
from rxdsl.inference.chains import FIRST_PARTICLES, Chain, Draw, Schedule, Stretch, take_further
from rxdsl.inference.fit import Fit
from rxdsl.inference.likelihood import Estimators, estimator_for
from rxdsl.inference.priors import Priors, fitted_names
from rxdsl.inference.target import Target
from rxdsl.kernels.numerics.random import key_for
from rxdsl.results import snapshots
from rxdsl.results.fits import FitData
from rxdsl.results.result import Interrupted
from rxdsl.runtime.execution import origin_of
from rxdsl.runtime.inputs.seeds import Purpose
from rxdsl.runtime.inputs.settings import whole
from rxdsl.runtime.law_sampler import LawSampler
from rxdsl.runtime.parallel.control import Control
from rxdsl.runtime.parallel.pools import Pool, Threads, work_through
from rxdsl.runtime.parallel.progress import reporting
from rxdsl.runtime.parallel.remote import remote_pool

MOST_PARTICLES = 20_000  # that a chain takes by itself
PRIOR_DRAWS = 10_000
PREDICTIONS = 1000
MOST_R_HAT = 1.01
LEAST_SIZE_A_CHAIN = 100
MOST_DEVIATION = 2.0  # of the log-likelihood


def schedule_of(target: Target, draws: Any, chains: Any, warmup: Any, particles: Any) -> Schedule:
    draws = whole("draws", draws, least=1)
    chains = whole("chains", chains, least=1)
    dimensions = len(fitted_names(target.study.inputs))
    return Schedule(
        warmup=max(1000, 200 * dimensions) if warmup is None else whole("warmup", warmup, least=0),
        draws=draws,
        chains=chains,
        particles=None if particles is None else whole("particles", particles, least=1),
        most_particles=max(min(MOST_PARTICLES, estimator_for(target).most_particles(target, 2 * chains)), 1),
    )


def sample(target: Target, schedule: Schedule, executor: Any) -> Fit:
    """Chain `i` depends only on the model, the data, the arguments, the seed and `i`."""
    settings = target.study.settings
    first = schedule.particles or min(FIRST_PARTICLES, schedule.most_particles)
    randoms = (
        np.random.default_rng(key_for(settings.seed, Purpose.CHAINS, number)) for number in range(schedule.chains)
    )
    chains = [Chain(number, random, first) for number, random in enumerate(randoms)]
    draws: list[list[Draw]] = [[] for _ in chains]
    control = Control(1)
    began = time.perf_counter()
    steps = schedule.chains * (schedule.warmup + schedule.draws)
    with contextlib.ExitStack() as cleanup:
        progress = reporting(settings.progress, lambda: sum(chain.step for chain in chains) / steps, "fitting")
        control.report = cleanup.enter_context(progress)
        threads = max(settings.threads // schedule.chains, 1) if executor is None else 1
        work = functools.partial(take_further, Estimators(target, threads, has_paths=True), schedule)
        pool: Pool
        if executor is None:
            pool = Threads(min(settings.threads, schedule.chains), functools.partial(work, control=control))
        else:
            pool = cleanup.enter_context(remote_pool(executor, work))
        _take_turns(pool, schedule, chains, draws, control)
        data = _gathered(target, schedule, chains, draws, time.perf_counter() - began) if any(draws) else None
        if control.is_interrupted or data is None:
            raise Interrupted(Fit(data) if data else None)
    fit = Fit(data)
    _warn_of_doubts(fit, chains)
    return fit


def _take_turns(pool: Pool, schedule: Schedule, chains: list[Chain], draws: list[list[Draw]], control: Control) -> None:
    """Each chain has one stretch under way, so all get equally far."""
    waiting = collections.deque(chains)

    def add(stretch: Stretch) -> None:
        chains[stretch.chain.number] = stretch.chain
        draws[stretch.chain.number] += stretch.draws
        if stretch.chain.step < schedule.warmup + schedule.draws:
            waiting.append(stretch.chain)

    work_through(pool, waiting, control, add, len(chains), in_order=False)


def _gathered(
    target: Target, schedule: Schedule, chains: Sequence[Chain], draws: Sequence[Sequence[Draw]], seconds: float
) -> FitData:
    study = target.study
    measured = target.measured
    every = [draw for own in draws for draw in own]
    paths = [draw.path for draw in every if draw.path]
    places = np.cumsum([draw.path is not None for draw in every]) - 1
    state = dataclasses.replace(
        snapshots.joined([path.state for path in paths]).take(places),
        time=study.settings.until,
        every=target.every,
        calendar=study.settings.calendar,
    )
    chosen = places[np.unique(np.linspace(0, len(every) - 1, PREDICTIONS, dtype=int))]
    names = {*every[0].values, *measured.columns}
    return FitData(
        draws={name: np.array([draw.values[name] for draw in every]) for name in every[0].values},
        chains=np.repeat(np.arange(len(draws)), [len(own) for own in draws]),
        log_likelihoods=np.array([draw.log_likelihood for draw in every]),
        prior=Priors(study.inputs).draws(PRIOR_DRAWS, study.settings.seed),
        times=measured.times,
        observed=measured.columns,
        predicted=_predicted(target, np.array([paths[place].inputs for place in chosen])),
        particles=tuple(chain.particles for chain in chains) if estimator_for(target).IS_NOISY else (),
        warmup=schedule.warmup,
        families={name: family for name, family in study.definition.families.items() if names.issuperset(family.names)},
        state=state,
        origin=origin_of(study, seconds)._replace(partial=len(every) < schedule.chains * schedule.draws),
    )


def _predicted(target: Target, inputs: Array) -> dict[str, Array]:
    """New measurements along some paths, at the rows where one was made."""
    law_sampler = LawSampler(target.laws)
    predicted = {}
    for name, column in target.measured.columns.items():
        seen = np.flatnonzero(~np.isnan(column))
        predicted[name] = np.full(inputs.shape[:2], np.nan)
        if len(seen):
            own = [inputs[:, seen, place] for place in target.laws.inputs_of(name)]
            key = key_for(target.study.settings.seed, Purpose.PREDICTIONS, target.laws.numbers[name])
            shape = len(inputs), len(seen)
            predicted[name][:, seen] = law_sampler.draw(
                name, own, shape, key, np.arange(len(inputs)), lambda *_: "in a prediction"
            )
    return predicted


def _warn_of_doubts(fit: Fit, chains: Sequence[Chain]) -> None:
    summary = fit.summary()
    least = LEAST_SIZE_A_CHAIN * len(chains)
    doubtful = summary[~((summary["r_hat"] <= MOST_R_HAT) & (summary["ess"] >= least))]
    if not len(doubtful):
        return
    r_hat = doubtful["r_hat"].max()
    size = doubtful["ess"].min()
    reasons = [f"R-hat is up to {r_hat:.3f} (it should be at most {MOST_R_HAT})"] if r_hat > MOST_R_HAT else []
    reasons += [f"the effective size is down to {size:.0f} (it should be at least {least})"] if size < least else []
    words = (
        f"the chains have not converged for {listed(doubtful.index)}: {', and '.join(reasons) or 'they are too short'}"
    )
    deviation = max(chain.deviation for chain in chains)
    if deviation > MOST_DEVIATION:
        words += f"; the log-likelihood varies by {deviation:.1f} with {max(fit.particles):,} particles"
        words += ", so the model may not fit, or its measurements may need more noise"
    else:
        words += "; ask for more `draws` and a longer `warmup`"
    warnings.warn(words, DataNotice, stacklevel=4)
