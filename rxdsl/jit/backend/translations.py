"""Turns one routine into LLVM's code, for one set of types.

Kernels never allocate, so Numba's reference counting is switched off.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import callconv, compiler, compiler_machinery, lowering, typed_passes, types
from numba.core.registry import cpu_target

from rxdsl.jit.backend.libraries import Unoptimised
from rxdsl.jit.backend.syntax.expressions import Callees
from rxdsl.jit.backend.syntax.operations import Operations, Typed
from rxdsl.jit.backend.syntax.statements import Body

_numbers = itertools.count()


class Translated(NamedTuple):
    """A function with Numba's convention of calls."""

    library: Unoptimised
    symbol: str
    arguments: tuple[Any, ...]
    result: Any


def _is_inlined(function: Callable[..., Any]) -> bool:
    return not getattr(function, "cold", False)


@functools.cache
def _context() -> Any:
    context = cpu_target.target_context
    return context.subtarget(enable_nrt=False, error_model=callconv.create_error_model("numpy", context))


def from_syntax(function: Callable[..., Any], arguments: tuple[Any, ...], callees: Callees) -> Translated:
    """The quick way, which raises `NotPlainError` if it does not apply."""
    context = _context()
    convention = context.call_conv
    library = Unoptimised(function.__qualname__)
    module = library.create_ir_module(function.__qualname__)
    symbol = f"{function.__qualname__}.{next(_numbers)}"
    code = ir.Function(module, convention.get_function_type(types.none, arguments), symbol)
    builder = ir.IRBuilder(code.append_basic_block())
    given = convention.decode_arguments(builder, arguments, code)
    start = builder.append_basic_block()  # the first block is left to what operations put on the stack
    builder.branch(start)
    builder.position_at_end(start)
    with context.push_code_library(library):
        result = Body(function, Operations(context, builder), callees).write(list(map(Typed, arguments, given)))
    _set_type(code, convention.get_function_type(result.type, arguments))
    convention.return_value(builder, context.get_return_value(builder, result.type, result.code))
    if _is_inlined(function):
        code.attributes.add("alwaysinline")
    library.add_ir_module(module)
    library.finalize()
    return Translated(library, symbol, arguments, result.type)


def _set_type(code: Any, shape: Any) -> None:
    """The first argument points to room for the result, whose type is known only at the end."""
    code.ftype = shape
    code.type = shape.as_pointer()
    code.args[0].type = shape.args[0]


class _LowerWithPlaces(lowering.Lower):
    """Tells the builder its line, for the checks of bounds."""

    def lower_inst(self, instruction: Any) -> None:
        self.builder.source_place = self.fndesc.qualname, instruction.loc.filename, instruction.loc.line
        super().lower_inst(instruction)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringWithPlaces(typed_passes.NativeLowering):
    _name = "native_lowering_with_places"
    lowering_class = _LowerWithPlaces


class _BytecodeCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        own = {typed_passes.NativeLowering: _LoweringWithPlaces}
        manager.passes = [(own.get(step, step), title) for step, title in manager.passes]
        manager.finalize()
        return [manager]


def from_bytecode(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Translated:
    """Numba's own way."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = _is_inlined(function)
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = Unoptimised(function.__qualname__)
    how = {"library": library, "pipeline_class": _BytecodeCompiler}
    compiled = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, **how)
    return Translated(library, compiled.fndesc.llvm_func_name, arguments, compiled.signature.return_type)
