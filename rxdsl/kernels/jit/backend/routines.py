"""How kernel code is compiled.

Numba optimises each function and turns it into machine code, then does both again for every
caller. A kernel is some fifty small functions, several calls deep, so that costs many seconds.
A `routine` is only translated to LLVM IR; the `entry` that needs it optimises everything once.

Kernels never allocate, so Numba's reference counting is switched off.
"""

import collections
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from numba.core import codegen, compiler, types
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, typeof_impl

from rxdsl.kernels.jit.backend import reuse
from rxdsl.kernels.jit.compiler import Primitive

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


@functools.cache
def introduce(function: Callable[..., Any]) -> None:
    """Tell Numba of a routine."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return signature_of(function, arguments)

    templates.infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(functools.partial(emit_call, function))


_intrinsics: dict[Primitive, Any] = {}


def defines(primitive: Primitive) -> Callable[[Callable[..., Any]], None]:
    """Decorates the definition of a primitive, which is written as for `numba.extending.intrinsic`."""

    def define(definition: Callable[..., Any]) -> None:
        _intrinsics[primitive] = intrinsic(definition)

    return define


@typeof_impl.register(Primitive)
def _type_of_primitive(primitive: Primitive, _: Any) -> Any:
    return cpu_target.typing_context.resolve_value_type(_intrinsics[primitive])
