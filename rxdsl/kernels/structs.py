"""Objects that Python builds and kernels use, with fields and methods.

    class Counter(Struct):
        counts: Array
        total: int = 0

        def add(self, index: int) -> None:
            self.counts[index] += 1
            self.total += 1

A struct is passed as one pointer. A method is compiled when a kernel calls it, once for each
combination of field types, so a loop that holds "a sampler" is specialised for each sampler at no
cost. Unlike Numba's `jitclass`, a struct can be cached on disk and is not reference-counted.

A field is an `int`, a `float`, an array (flattened, if it has several dimensions), a struct or a
list of structs. Numbers can be assigned, by Python and by kernels; other fields are fixed.
"""

import functools
import hashlib
import inspect
from typing import Any, ClassVar, dataclass_transform, get_origin

import numba
import numpy as np
from numba.core import types
from numba.core.typing import templates
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from rxdsl.kernels.jit import emit_call, signature_of
from rxdsl.kernels.simd import VECTORS, WIDTH, Packed
from rxdsl.kernels.views import WORD, ViewType, allocate, tag

_NUMBERS = {int: types.int64, float: types.float64, np.uint64: types.uint64}
_CLASSES: dict[str, type["Struct"]] = {}
_METHODS: set[str] = set()


class StructType(types.Type):
    """Holds only names and types, since Numba pickles it into the index of its cache."""

    def __init__(self, owner: str, fields: dict[str, Any]) -> None:
        self.owner, self.fields = owner, fields
        digest = hashlib.sha256(f"{owner}{fields}".encode()).hexdigest()
        super().__init__(f"{owner.rpartition('.')[2]}_{digest[:16]}")

    def place(self, context: Any, builder: Any, struct: Any, field: str) -> Any:
        """Each field takes two words."""
        word = builder.gep(struct, [WORD(2 * list(self.fields).index(field))], inbounds=True)
        return builder.bitcast(word, context.get_data_type(self.fields[field]).as_pointer())


class _Number:
    """Python's access to a number that kernels share."""

    def __init__(self, position: int, kind: type) -> None:
        self.word, self.kind = 2 * position, kind

    def __get__(self, struct: "Struct", _: type) -> Any:
        return struct._words.view(self.kind).item(self.word)

    def __set__(self, struct: "Struct", value: Any) -> None:
        struct._words.view(self.kind)[self.word] = value


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    _fields: ClassVar[dict[str, Any]] = {}
    _defaults: ClassVar[dict[str, Any]] = {}
    _name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        declared = inspect.get_annotations(cls)
        own = {name: kind for name, kind in declared.items() if get_origin(kind) is not ClassVar}
        cls._fields = cls._fields | own
        cls._defaults = cls._defaults | {name: vars(cls)[name] for name in own if name in vars(cls)}
        for position, (name, kind) in enumerate(cls._fields.items()):
            if kind in _NUMBERS:
                setattr(cls, name, _Number(position, kind))
        cls._name = f"{cls.__module__}.{cls.__qualname__}"
        while cls._name in _CLASSES:  # a reloaded module must not find the code of its former self
            cls._name += "_"
        _CLASSES[cls._name] = cls
        for name, member in vars(cls).items():
            if inspect.isfunction(member) and name not in _METHODS:
                _METHODS.add(name)
                lower_builtin((StructType, name), StructType, types.VarArg(types.Any))(
                    functools.partial(_emit_method_call, name)
                )

    def __init__(self, **given: Any) -> None:
        values = self._defaults | given
        if values.keys() != self._fields.keys():
            raise TypeError(f"{self._name} has the fields {list(self._fields)}, not {list(values)}")
        self._words = allocate(2 * len(values), np.int64)
        self._address = self._words.ctypes.data
        self._kept: list[Any] = []
        kinds = []
        for position, (name, declared) in enumerate(self._fields.items()):
            setattr(self, name, values[name])
            if declared in _NUMBERS:
                kinds.append(_NUMBERS[declared])
            else:
                kind, self._words[2 * position], self._words[2 * position + 1] = self._describe(values[name])
                kinds.append(kind)
        self._numba_type_ = _struct_type(self._name, tuple(kinds))

    def _describe(self, value: Any) -> tuple[Any, int, int]:
        """The Numba type of a field that is not a number, its address and its length."""
        if isinstance(value, Struct):
            return value._numba_type_, value._address, 0
        if isinstance(value, list):
            addresses = np.array([item._address for item in value], np.int64)
            self._kept.append(addresses)
            (kind,) = {item._numba_type_ for item in value}
            return ViewType(kind), addresses.ctypes.data, len(value)
        if isinstance(value, Packed):
            return ViewType(VECTORS[numba.from_dtype(value.dtype)]), value.ctypes.data, value.size // WIDTH
        if value.flags.c_contiguous:
            return _view_type(value.dtype, 1), value.ctypes.data, value.size
        (stride,) = value.strides
        return _view_type(value.dtype, stride // value.itemsize), value.ctypes.data, value.size


@functools.cache
def _struct_type(owner: str, kinds: tuple[Any, ...]) -> StructType:
    return StructType(owner, dict(zip(_CLASSES[owner]._fields, kinds, strict=True)))


@functools.cache
def _view_type(dtype: Any, stride: int) -> ViewType:
    return ViewType(numba.from_dtype(dtype), stride)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, WORD.as_pointer())


@unbox(StructType)
def _unbox(_: StructType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if name in struct.fields:
            return struct.fields[name]
        return _bound_method(struct, name) if hasattr(_CLASSES[struct.owner], name) else None


@functools.cache
def _bound_method(struct: StructType, name: str) -> Any:
    class Template(templates.AbstractTemplate):
        key = (StructType, name)

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            call = signature_of(getattr(_CLASSES[struct.owner], name), (struct, *arguments))
            return templates.signature(call.return_type, *call.args[1:], recvr=struct)

    return types.BoundFunction(Template, struct)


def _emit_method_call(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return emit_call(getattr(_CLASSES[signature.args[0].owner], name), context, builder, signature, values)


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
