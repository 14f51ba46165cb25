"""How kernel code is compiled.

Numba optimises each function and turns it into machine code, then does both again for every
caller. A kernel is some fifty small functions, several calls deep, so that costs many seconds.
A `routine` is only translated to LLVM IR; the `entry` that needs it optimises everything once.

Kernels never allocate, so Numba's reference counting is switched off.
"""

import collections
import functools
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import numba
from numba.core import codegen, compiler, serialize, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin

from rxdsl.kernels.jit import reuse

Function = TypeVar("Function", bound=Callable[..., Any])


_UNUSED_PASSES = {
    *("WithLifting", "InlineClosureLikes", "RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass", "InlineOverloads", "AnnotateTypes"),
}


class _Unoptimised(codegen.JITCodeLibrary):
    """LLVM IR that is only ever linked into an entry point."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def finalize(self) -> None:
        self._finalized = True

    @functools.cached_property
    def needs(self) -> list[Any]:
        """All that it calls, at any depth. LLVM drops what has no caller when it is linked, so callers come first."""
        return [*dict.fromkeys(self._linking_libraries[::-1])][::-1]

    def _optimize_functions(self, ll_module: Any) -> None:
        pass


class _Pipeline(compiler.CompilerBase):
    """Numba's usual passes, without those for features that kernels do not use."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes[:] = [step for step in pipeline.passes if step[0].__name__ not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


class _Translation(NamedTuple):
    """Of a routine, with what it uses of the structs among these arguments."""

    compiled: Any
    arguments: tuple[Any, ...]
    uses: reuse.Uses


_translations: dict[Callable[..., Any], list[_Translation]] = collections.defaultdict(list)


@functools.cache
def _translation_for(function: Callable[..., Any], arguments: tuple[Any, ...]) -> _Translation:
    for known in _translations[function]:
        if (uses := reuse.carried_over(known.uses, known.arguments, arguments)) is not None:
            return _Translation(known.compiled, arguments, uses)
    with reuse.recording() as uses:
        translation = _Translation(_translate(function, arguments), arguments, uses)
    is_inside_tuples = any(reuse.holds_structs(kind) for kind in arguments if isinstance(kind, types.BaseTuple))
    if not (is_inside_tuples or reuse.holds_structs(translation.compiled.signature.return_type)):
        _translations[function].append(translation)
    return translation


def _translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Type a routine and lower it to LLVM's code, which is optimised only once it is part of a kernel."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = not getattr(function, "cold", False)
    typing = cpu_target.typing_context
    target = cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__qualname__)
    return compiler.compile_extra(
        typing, target, function, arguments, None, flags, {}, library=library, pipeline_class=_Pipeline
    )


def signature_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Type a call to a routine or to a struct's method."""
    compiled, arguments, _ = _translation_for(function, tuple(map(types.unliteral, arguments)))
    return templates.signature(compiled.signature.return_type, *arguments)


def emit_call(function: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Generate the call that `signature_of` typed."""
    callee, _, uses = _translation_for(function, tuple(signature.args))
    reuse.note(uses)
    context.add_linking_libs([callee.library, *callee.library.needs])
    if numba.config.BOUNDSCHECK:  # the only source of exceptions in a kernel
        return context.call_internal(builder, callee.fndesc, callee.signature, values)
    # Numba's own call clears room for the result and for an exception on each entry to the caller.
    declared = context.declare_function(builder.module, callee.fndesc)
    result = callee.signature.return_type
    with builder.goto_entry_block():
        room = builder.alloca(context.call_conv.get_return_type(result).pointee)
    arguments = context.get_arg_packer(callee.signature.args).as_arguments(builder, values)
    builder.call(declared, [room, declared.args[1].type(None), *arguments])
    return context.get_returned_value(builder, result, builder.load(room))


def routine(function: Function) -> Function:
    """Let kernels call `function`, with positional arguments. It is inlined unless marked `cold`."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return signature_of(function, arguments)

    templates.infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(functools.partial(emit_call, function))
    return function


def cold(function: Function) -> Function:
    """Keep a routine or a method that seldom runs out of the loops that call it."""
    function.cold = True  # type: ignore[attr-defined]
    return function


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation by its LLVM instructions, as `numba.extending.intrinsic` does."""
    return intrinsic(definition)


class MachineCode:
    """A compiled function. Its caller must pass the very types that it was compiled for."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled
        self.call = compiled.entry_point  # for Python, if it is an `entry`
        self.address: int = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

    def to_bytes(self) -> bytes:
        with global_compiler_lock:
            return serialize.dumps(self._compiled._reduce())

    @classmethod
    def from_bytes(cls, packed: bytes) -> Self:
        with global_compiler_lock:
            cpu_target.target_context.refresh()
            return cls(compiler.CompileResult._rebuild(cpu_target.target_context, *pickle.loads(packed)))


def entry(function: Callable[..., Any], arguments: tuple[Any, ...], is_for_python: bool) -> MachineCode:
    """Compile a function with all that it calls. If Python calls it, it releases the GIL."""
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(arguments, no_cpython_wrapper=not is_for_python, **options)(function)
    (compiled,) = dispatcher.overloads.values()
    return MachineCode(compiled)


def processor() -> str:
    """All about this machine that its machine code depends on."""
    return repr(cpu_target.target_context.codegen().magic_tuple())
