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

import ctypes
import functools
import hashlib
import inspect
from struct import Struct as Layout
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

from rxdsl.kernels.jit import reuse
from rxdsl.kernels.jit.compiler import emit_call, signature_of
from rxdsl.kernels.jit.memory import CACHE_LINE, WORD, ViewType, tag
from rxdsl.kernels.jit.simd import VECTORS, WIDTH, Packed

_NUMBERS = {int: types.int64, float: types.float64, np.uint64: types.uint64}
_LAYOUTS = {int: "q8x", float: "d8x", np.uint64: "Q8x"}  # any other field is an address and a length
_CLASSES: dict[str, type["Struct"]] = {}
_METHODS: set[str] = set()
# The types of fields are slow to hash, so a key has their ids. Its entry holds them, so that no id is used again.
_TYPES: dict[tuple[Any, ...], tuple["StructType", list[Any]]] = {}


class StructType(reuse.Pointer):
    """Holds only names and types, since it is pickled with the machine code."""

    def __init__(self, owner: str, fields: dict[str, Any]) -> None:
        self.owner = owner
        self.fields = fields
        digest = hashlib.sha256(f"{owner}{fields}".encode()).hexdigest()
        super().__init__(f"{owner.rpartition('.')[2]}_{digest[:16]}")

    def member(self, name: str) -> tuple[Any, Any]:
        if name in self.fields:
            return list(self.fields).index(name), self.fields[name]
        return getattr(_CLASSES[self.owner], name, None), None

    def place(self, context: Any, builder: Any, struct: Any, field: str) -> Any:
        """Each field takes two words."""
        reuse.note({self: {field}})
        word = builder.gep(struct, [WORD(2 * list(self.fields).index(field))], inbounds=True)
        return builder.bitcast(word, context.get_data_type(self.fields[field]).as_pointer())


class _Number:
    """Python's access to a number that kernels share."""

    def __init__(self, position: int, kind: type) -> None:
        self.offset = 16 * position
        self.layout = Layout(_LAYOUTS[kind])
        self.convert = float if kind is float else int

    def __get__(self, struct: "Struct", _: type) -> Any:
        return self.layout.unpack_from(struct._memory, self.offset)[0]

    def __set__(self, struct: "Struct", value: Any) -> None:
        struct._memory[self.offset : self.offset + 16] = self.layout.pack(self.convert(value))


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    """A subclass declares its fields by annotations, and its methods are compiled for the types that they hold."""

    _fields: ClassVar[dict[str, Any]] = {}
    _defaults: ClassVar[dict[str, Any]] = {}
    _name: ClassVar[str]
    _layout: ClassVar[Layout]

    def __init_subclass__(cls) -> None:
        """Lay out the fields, and register the class under a name of its own."""
        super().__init_subclass__()
        declared = inspect.get_annotations(cls)
        own = {name: kind for name, kind in declared.items() if get_origin(kind) is not ClassVar}
        cls._fields = cls._fields | own
        cls._defaults = cls._defaults | {name: vars(cls)[name] for name in own if name in vars(cls)}
        for position, (name, kind) in enumerate(cls._fields.items()):
            if kind in _NUMBERS:
                setattr(cls, name, _Number(position, kind))
        cls._layout = Layout("".join(_LAYOUTS.get(kind, "Qq") for kind in cls._fields.values()))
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
        memory = bytearray(self._layout.size + 2 * CACHE_LINE)  # like `allocate`, but quicker
        start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        skip = -start % CACHE_LINE
        self._memory = memoryview(memory)[skip:]
        self._address = start + skip
        self._kept: list[Any] = []
        kinds = []
        words = list[float]()
        for name, declared in self._fields.items():
            value = values[name]
            if kind := _NUMBERS.get(declared):
                words.append(float(value) if declared is float else int(value))
            else:
                setattr(self, name, value)
                kind, address, length = self._describe(value)
                words += address, length
            kinds.append(kind)
        self._layout.pack_into(memory, skip, *words)
        if (key := (self._name, *map(id, kinds))) not in _TYPES:
            _TYPES[key] = StructType(self._name, dict(zip(self._fields, kinds, strict=True))), kinds
        self._numba_type_ = _TYPES[key][0]

    @classmethod
    def type_with(cls, **kinds: Any) -> StructType:
        """The type of any such struct, for code that uses only its numbers and the fields named here."""
        fields = {name: _NUMBERS.get(declared, types.voidptr) for name, declared in cls._fields.items()}
        return StructType(cls._name, fields | kinds)

    def adopt(self, other: "Struct") -> int:
        """The address of another struct, which will now live as long as this one."""
        self._kept.append(other)
        return other._address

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
            return _packed_type(value.dtype), value.ctypes.data, value.size // WIDTH
        if value.flags.c_contiguous:
            return _view_type(value.dtype, 1), value.ctypes.data, value.size
        (stride,) = value.strides
        return _view_type(value.dtype, stride // value.itemsize), value.ctypes.data, value.size


@functools.cache
def _view_type(dtype: Any, stride: int) -> ViewType:
    return ViewType(numba.from_dtype(dtype), stride)


@functools.cache
def _packed_type(dtype: Any) -> ViewType:
    return ViewType(VECTORS[numba.from_dtype(dtype)])


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    """Tells Numba that a struct is passed as a pointer to its words."""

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
    """Types the fields and the methods of a struct."""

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
    reuse.note({signature.args[0]: {name}})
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
