"""Compares the exact methods with the reference simulator, and models with their edits, and calibrates `fit`: `make soak`."""

import argparse
import collections
import concurrent.futures
import functools
import multiprocessing
import os
import random
import sys
import traceback

os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
os.environ.setdefault("NUMBA_OPT", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import calibration
from reference import invariance
from reference.changing import make_case
from reference.comparison import IN_BULK, check
from reference.generator import SPACES
from theory import LEAST_P

from rxdsl.planning import METHODS


def try_model(skipped, seed):
    """Returns the space, the methods that were compared, and what went wrong."""
    space = SPACES[seed % len(SPACES)]
    case = make_case(random.Random(seed), space)
    try:
        methods = check(case, skipped)
        if methods:
            invariance.check(case, seed, (METHODS | IN_BULK).keys() & methods, "going on" in methods)
        return space, methods, None
    except AssertionError as error:
        return space, [], f"model {seed}: {error}"
    except Exception:
        return space, [], f"model {seed}: {case}\n{traceback.format_exc(-3)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first model")
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--step", type=int, default=1, help=f"between seeds; {len(SPACES)} stays in one space")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--fits", type=int, default=300, help="data sets for each model of the calibration")
    parser.add_argument("--skip", nargs="*", default=[], metavar="METHOD", help="leave these out")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.models * arguments.step, arguments.step)
    compared, outcomes = collections.Counter(), collections.Counter()
    with concurrent.futures.ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        for space, methods, fault in pool.map(functools.partial(try_model, arguments.skip), seeds):
            compared.update(f"{space}: {method}" for method in methods)
            outcomes["failed" if fault else "passed" if methods else "skipped"] += 1
            if fault:
                print(fault, end="\n\n", flush=True)
        for name in calibration.MODELS if arguments.fits else ():
            ranks = functools.partial(calibration.ranks, name, warmup=400, thinning=40)
            p = calibration.least_p(list(pool.map(ranks, range(arguments.first, arguments.first + arguments.fits))))
            outcomes["passed" if p > LEAST_P else "failed"] += 1
            print(f"calibration of {name}: p = {p:.2g}", flush=True)
    for name, count in sorted(compared.items()):
        print(f"{count:6}  {name}")
    print(f"{outcomes['passed']} passed, {outcomes['failed']} failed, {outcomes['skipped']} skipped")
    return int(outcomes["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
