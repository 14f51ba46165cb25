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
import inspect
from struct import Struct as Layout
from typing import Any, ClassVar, dataclass_transform, get_origin

import numpy as np

from rxdsl.jit import kinds
from rxdsl.jit.kinds import Kind
from rxdsl.jit.memory import CACHE_LINE, address_of
from rxdsl.jit.simd import Packed

CLASSES: dict[str, type["Struct"]] = {}
_NUMBERS = {int: kinds.INT, float: kinds.FLOAT, np.uint64: kinds.BITS}
_LAYOUTS = {int: "q8x", float: "d8x", np.uint64: "Q8x"}  # any other field is an address and a length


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
        while cls._name in CLASSES:  # a reloaded module must not find the code of its former self
            cls._name += "_"
        CLASSES[cls._name] = cls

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
        own = []
        words = list[float]()
        for name, declared in self._fields.items():
            value = values[name]
            if kind := _NUMBERS.get(declared):
                words.append(float(value) if declared is float else int(value))
            else:
                setattr(self, name, value)
                kind, address, length = self._describe(value)
                words += address, length
            own.append(kind)
        self._layout.pack_into(memory, skip, *words)
        self._kind = kinds.struct(self._name, tuple(self._fields), tuple(own))

    @classmethod
    def kind_with(cls, **used: Kind) -> Kind:
        """The kind of any such struct, for code that uses only its numbers and the fields named here."""
        fields = {name: _NUMBERS.get(declared, kinds.UNUSED) for name, declared in cls._fields.items()} | used
        return kinds.struct(cls._name, tuple(fields), tuple(fields.values()))

    def fields(self) -> dict[str, Any]:
        """For making one of a subclass from it."""
        return {name: getattr(self, name) for name in self._fields}

    def adopt(self, other: "Struct") -> int:
        """The address of another struct, which will now live as long as this one."""
        self._kept.append(other)
        return other._address

    def _describe(self, value: Any) -> tuple[Kind, int, int]:
        """The kind of a field that is not a number, its address and its length."""
        if isinstance(value, Struct):
            return value._kind, value._address, 0
        if isinstance(value, list):
            addresses = np.array([item._address for item in value], np.int64)
            self._kept.append(addresses)
            (kind,) = {item._kind for item in value}
            return kinds.view(kind, 1), address_of(addresses), len(value)
        if isinstance(value, Packed):
            width = value.shape[-1]
            return kinds.view(kinds.vector(value.dtype, width), 1), address_of(value), value.size // width
        (stride,) = [value.itemsize] if value.flags.c_contiguous else value.strides
        return kinds.view(kinds.element(value.dtype), stride // value.itemsize), address_of(value), value.size
