"""Finds the assignment that seems to count on an earlier one, though all right sides are read first."""

from collections.abc import Sequence

from rxdsl.errors import Report
from rxdsl.model.expressions import Expr, walk
from rxdsl.model.printing import show
from rxdsl.model.records.initials import Value


def warn_of_old_values(assignments: Sequence[tuple[Expr, Value]], report: Report, cure: str) -> None:
    """As in `a = binomial(n=b, p=0.5), b = b - a`. `cure` says how to read the new value.

    An update such as `a = a + 1` has a use for the old value, and so does an exchange such as `a = b, b = a`.
    """
    if len(assignments) < 2:
        return
    targets = {target for target, _ in assignments}
    replaced: dict[
        Expr, set[Expr]
    ] = {}  # by values that owe nothing to their old ones; with the targets that each reads
    for target, (expr, span) in assignments:
        read = [part for part in walk([expr]) if part in targets]
        for earlier in filter(replaced.__contains__, read):
            if target in read or not replaced[earlier]:
                message = f"this reads `{show(earlier)}` as it was before, since all right sides are read first"
                report.warn_once(span, message, f"for the new value, {cure}; for the old, write this assignment first")
                return
        if target not in read:
            replaced[target] = set(read)
