"""Named arrays and numbers that kernels pass to each other as one pointer.

numba passes a tuple of arrays by value, seven words an array, which costs more than a whole repair event.
"""

import hashlib
from dataclasses import fields
from functools import cache, cached_property
from typing import Any, Self

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array

_SLOT = 4  # words a field: a number, a bundle's address, or an array's address and up to three lengths
_WORD = ir.IntType(64)


class Bundle:
    """Base of dataclasses whose fields are contiguous arrays, ints, floats and other bundles.

    Kernels read the fields and assign to the numbers. Python sees changes to the arrays only, and must not
    rebind a field once a kernel has had the bundle.
    """

    def _fields(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _numba_type_(self) -> "_BundleType":
        return _bundle_type(type(self).__name__, tuple((k, _kind(v)) for k, v in self._fields().items()))

    @cached_property
    def _table(self) -> Any:
        slots = [(*_words(value), 0, 0, 0)[:_SLOT] for value in self._fields().values()]
        return np.array(slots, np.int64)

    @property
    def address(self) -> int:
        """The pointer that kernels get. It is valid while this object lives."""
        return int(self._table.ctypes.data)

    def copy(self, **changes: Any) -> Self:
        """Return a bundle with its own arrays and the numbers as they are now. Inner bundles are shared."""
        own = {}
        for slot, (name, value) in zip(self._table, self._fields().items(), strict=True):
            if isinstance(value, np.ndarray):
                own[name] = value.copy()
            elif not isinstance(value, Bundle):
                own[name] = (slot.view(np.float64) if isinstance(value, float) else slot)[0].item()
        return type(self)(**self._fields() | own | changes)

    def __getstate__(self) -> dict[str, Any]:
        return self._fields()  # addresses mean nothing in another process


def _words(value: Any) -> tuple[int, ...]:
    if isinstance(value, np.ndarray):
        return value.ctypes.data, *value.shape
    if isinstance(value, float):
        return (np.float64(value).view(np.int64).item(),)
    return (value.address if isinstance(value, Bundle) else value,)


def _kind(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous or value.ndim >= _SLOT:
            raise TypeError("a bundle holds contiguous arrays of up to three dimensions")
        return value.dtype, value.ndim
    if isinstance(value, Bundle):
        return value._numba_type_
    return types.float64 if isinstance(value, float) else types.int64


@cache
def _bundle_type(bundle: str, kinds: tuple[Any, ...]) -> "_BundleType":
    members = {
        name: types.Array(numba.from_dtype(kind[0]), kind[1], "C") if isinstance(kind, tuple) else kind
        for name, kind in kinds
    }
    return _BundleType(bundle, members)


class _BundleType(types.Type):
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:12]}")


@extending.register_model(_BundleType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD)


@extending.unbox(_BundleType)
def _unbox(kind: _BundleType, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "address")
    value = c.pyapi.long_as_longlong(address)
    c.pyapi.decref(address)
    return extending.NativeValue(value, is_error=c.pyapi.c_api_error())


@extending.infer_getattr
class _Attributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:  # type: ignore[override]
        return kind.members.get(name)


def _pointer(builder: Any, kind: _BundleType, bundle: Any, name: str, to: Any, word: int = 0) -> Any:
    index = _SLOT * list(kind.members).index(name) + word
    table = builder.inttoptr(bundle, _WORD.as_pointer())
    return builder.bitcast(builder.gep(table, [_WORD(index)]), to.as_pointer())


@extending.lower_getattr_generic(_BundleType)
def _get(context: Any, builder: Any, kind: _BundleType, bundle: Any, name: str) -> Any:
    member = kind.members[name]
    if not isinstance(member, types.Array):
        return builder.load(_pointer(builder, kind, bundle, name, context.get_value_type(member)))
    item = context.get_data_type(member.dtype)
    size = context.get_abi_sizeof(item)
    shape = [builder.load(_pointer(builder, kind, bundle, name, _WORD, 1 + k)) for k in range(member.ndim)]
    strides = [_WORD(size)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(member)(context, builder)
    data = builder.load(_pointer(builder, kind, bundle, name, item.as_pointer()))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@extending.lower_setattr_generic(_BundleType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, given = signature.args
    member = kind.members[name]
    if not isinstance(member, types.Number):
        raise TypeError(f"only numbers can be assigned in a bundle, and {name} is not one")
    value = context.cast(builder, values[1], given, member)
    builder.store(value, _pointer(builder, kind, values[0], name, value.type))


@extending.intrinsic
def _overwrite(typing: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for name, member in target.members.items():
            to, origin = (_get(context, builder, target, bundle, name) for bundle in values)
            if isinstance(member, types.Array):
                to, origin = (context.make_array(member)(context, builder, array) for array in (to, origin))
                cgutils.raw_memcpy(builder, to.data, origin.data, origin.nitems, origin.itemsize)
            elif isinstance(member, types.Number):
                builder.store(origin, _pointer(builder, target, values[0], name, origin.type))
        return context.get_dummy_value()

    return (types.none(target, source), generate) if target == source else None


overwrite: Any = _overwrite
"""In a kernel, `overwrite(target, source)` copies arrays and numbers between bundles of the same shape."""
