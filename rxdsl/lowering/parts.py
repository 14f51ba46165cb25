"""What the structs of one thread are made from, beside a setup."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, cast

from rxdsl.arrays import Array
from rxdsl.jit.linking import Linker
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.formulas import Formulas, LinkedFormulas
from rxdsl.kernels.core.laws import Service
from rxdsl.kernels.core.recorder import Log
from rxdsl.kernels.core.run import Job
from rxdsl.kernels.numerics.series import Series
from rxdsl.lowering.slots import FormulaTable

AnyStruct = TypeVar("AnyStruct", bound=Struct)


class Generated(Linker, Protocol):
    """A generated module that has been loaded."""

    namespace: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Code:
    """The generated code, and what it reads beside the slots."""

    kernel: Generated
    series: Series
    services: Collection[Service]  # what the method asks of laws
    stride: int = 1  # of a run's slots

    def generated(self, name: str, base: type[AnyStruct]) -> type[AnyStruct]:
        """The module's subclass of that name, if it needed one."""
        return cast(type[AnyStruct], self.kernel.namespace.get(name, base))

    def formulas(self, name: str, table: FormulaTable) -> Formulas:
        kind = self.generated(name, Formulas)
        return LinkedFormulas.of(kind, self.kernel, self.stride, series=self.series, **table.arrays)


@dataclass(frozen=True, kw_only=True)
class Parts(Code):
    """The code, the job and the buffers of one thread."""

    job: Job
    timers: Array  # [case, timer]
    detail: Array  # [run, sample, ...], or empty
    variables: Array  # [run, sample, variable, place], or empty
    log: Log
    share: int  # of the runs, if each thread did as many
