"""Structs in Numba."""

import functools
import inspect
from typing import Any

from numba.core import types
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_getattr_generic, lower_setattr_generic, models, register_model

from rxdsl.jit.backend import reuse
from rxdsl.jit.backend.routines import emit_call, signature_of
from rxdsl.jit.backend.views import WORD, tag
from rxdsl.jit.structs import CLASSES


class StructType(reuse.Pointer):
    """The name of a class, and the types of its fields."""

    def __init__(self, name: str, owner: str, fields: dict[str, Any]) -> None:
        self.owner = owner
        self.fields = fields
        super().__init__(name)

    def member(self, name: str) -> tuple[Any, Any]:
        if name in self.fields:
            return list(self.fields).index(name), self.fields[name]
        return getattr(CLASSES[self.owner], name, None), None

    def place(self, context: Any, builder: Any, struct: Any, field: str) -> Any:
        """Each field takes two words."""
        reuse.note({self: {field}})
        word = builder.gep(struct, [WORD(2 * list(self.fields).index(field))], inbounds=True)
        return builder.bitcast(word, context.get_data_type(self.fields[field]).as_pointer())


@functools.cache
def introduce(owner: str) -> None:
    """Tell Numba of the methods of a class."""
    for name, member in vars(CLASSES[owner]).items():
        if inspect.isfunction(member):
            _introduce_method(name)


@functools.cache
def _introduce_method(name: str) -> None:
    lower_builtin((StructType, name), StructType, types.VarArg(types.Any))(functools.partial(_emit_method_call, name))


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    """Tells Numba that a struct is passed as a pointer to its words."""

    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, WORD.as_pointer())


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    """Types the fields and the methods of a struct."""

    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if name in struct.fields:
            return struct.fields[name]
        return _bound_method(struct, name) if hasattr(CLASSES[struct.owner], name) else None


@functools.cache
def _bound_method(struct: StructType, name: str) -> Any:
    class Template(templates.AbstractTemplate):
        key = (StructType, name)

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            call = signature_of(getattr(CLASSES[struct.owner], name), (struct, *arguments))
            return templates.signature(call.return_type, *call.args[1:], recvr=struct)

    return types.BoundFunction(Template, struct)


def _emit_method_call(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    reuse.note({signature.args[0]: {name}})
    return emit_call(getattr(CLASSES[signature.args[0].owner], name), context, builder, signature, values)


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    load = builder.load(struct.place(context, builder, value, name))
    if isinstance(struct.fields[name], types.Number):
        return tag(load, builder, f"field {name}")
    load.set_metadata("invariant.load", builder.module.add_metadata([]))
    return load


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    number = context.cast(builder, values[1], given, struct.fields[name])
    tag(builder.store(number, struct.place(context, builder, values[0], name)), builder, f"field {name}")
