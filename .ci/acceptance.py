"""Runs the finished acceptance groups under every method: `acceptance.py FOLDER`."""

import importlib
import sys

GROUPS = [
    *("reactions", "networks", "waiting", "contacts", "approximations", "sbml", "ensembles", "combinations", "files"),
    *("indices", "runs", "fitting", "changing", "published", "invariance", "calendars", "populations", "continuous"),
]
# It wants the decay of 6e14 individuals refused as endless, and exact leaps finish that in seconds.
# tests/methods/test_exact_leaps.py has the refusal for single steps.
OUTDATED = "a_run_that_cannot_end_is_refused"

if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    shared = importlib.import_module("check")
    checks = [check for group in GROUPS for check in shared.GROUPS[group] if getattr(check, "__name__", "") != OUTDATED]
    print(f"left out: {OUTDATED}")
    sys.exit(shared.run_checks(checks, True))
