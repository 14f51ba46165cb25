"""Holds the LLVM code of routines, and turns that of a whole kernel into machine code.

Numba optimises each function and turns it into machine code, then does both again for every caller. A kernel is
over a hundred small functions, several calls deep, so here that is done once, for all together.
"""

import functools
from typing import Any

from llvmlite import binding
from numba.core import codegen, config
from numba.core.registry import cpu_target

from rxdsl.jit.machine import ObjectCode


class Unoptimised(codegen.JITCodeLibrary):
    """The code of one routine, which is only ever linked into a kernel."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def finalize(self) -> None:
        self._finalized = True

    def _optimize_functions(self, ll_module: Any) -> None:
        pass

    @functools.cached_property
    def callees(self) -> list[Any]:
        """All that it calls, at any depth.

        LLVM drops what has no caller when it is linked. So each keeps its last place, which is after all its callers.
        """
        return [*dict.fromkeys(self._linking_libraries[::-1])][::-1]


def object_code(library: Unoptimised, symbol: str, result: str) -> ObjectCode:
    """Of one function of a library."""
    module = library._final_module.clone()
    for needed in library.callees:
        module.link_in(needed._get_module_for_linking(), preserve=True)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = binding.Linkage.internal
    machine = cpu_target.target_context.codegen()._tm
    _optimise(module, machine)
    outside = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    needs = [name for name in outside if not name.startswith("llvm.")]
    return ObjectCode(symbol, result, needs, machine.emit_object(module))


def _optimise(module: Any, machine: Any) -> None:
    """A kernel's loops are short. Unrolling them would gain nothing, and take a third of the time to compile."""
    options = binding.create_pipeline_tuning_options(speed_level=min(int(config.OPT), 2))
    options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
    options.loop_vectorization = True
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
