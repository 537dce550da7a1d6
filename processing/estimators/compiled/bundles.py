"""Named tuples of arrays that compiled code passes by reference.

Numba passes a tuple as all its members, and an array as seven words or more. For the filters' state that is hundreds
of arguments a call, which cost more to compile and to run than the arithmetic does.

An array in a bundle is C-contiguous. It has `len` and `shape`, and is indexed by integers from zero up: it cannot be
sliced, iterated over or indexed from its end.
"""

import operator
from functools import reduce
from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

_Class = TypeVar("_Class", bound=type[tuple[Any, ...]])


def bundle(cls: _Class) -> _Class:
    """Make kernels take this NamedTuple by reference."""
    typeof_impl.register(cls)(lambda value, _: _Bundle(value))
    return cls


class _View(types.Type):  # type: ignore[misc]
    """Held as the first element's address, and then the length of each axis."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")


class _Bundle(types.Type):  # type: ignore[misc]
    def __init__(self, value: Any) -> None:
        self.members = {name: _member(each) for name, each in value._asdict().items()}
        super().__init__(type(value).__name__)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.members.items())


def _member(value: Any) -> Any:
    kind = typeof(value)
    if not isinstance(kind, types.Array):
        return kind
    if not value.flags.c_contiguous:
        raise TypeError("An array in a bundle must be C-contiguous.")
    return _View(kind.dtype, kind.ndim)


@register_model(_View)  # type: ignore[untyped-decorator]
def _view_model(manager: Any, view: _View) -> Any:
    members = [("data", types.CPointer(view.dtype)), *((f"axis{axis}", types.intp) for axis in range(view.ndim))]
    return models.StructModel(manager, view, members)


@register_model(_Bundle)  # type: ignore[untyped-decorator]
def _bundle_model(manager: Any, kind: _Bundle) -> Any:
    members = models.StructModel(manager, kind, list(kind.members.items()))
    return models.PrimitiveModel(manager, kind, members.get_value_type().as_pointer())


@unbox(_Bundle)  # type: ignore[untyped-decorator]
def _unbox(kind: _Bundle, value: Any, c: Any) -> Any:
    """Lay the members out on the stack. The caller's reference keeps the arrays alive."""
    address = cgutils.alloca_once(c.builder, c.context.get_value_type(kind).pointee)
    for index, member in enumerate(kind.members.values()):
        item = c.pyapi.tuple_getitem(value, index)
        if isinstance(member, _View):
            array_type = types.Array(member.dtype, member.ndim, "C")
            array = c.context.make_array(array_type)(c.context, c.builder, c.unbox(array_type, item).value)
            native = cgutils.pack_struct(c.builder, [array.data, *cgutils.unpack_tuple(c.builder, array.shape)])
        else:
            native = c.unbox(member, item).value
        c.builder.store(native, cgutils.gep_inbounds(c.builder, address, 0, index))
    return NativeValue(address, is_error=c.pyapi.c_api_error())


@infer_getattr
class _BundleAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _Bundle

    def generic_resolve(self, kind: _Bundle, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(_Bundle)  # type: ignore[untyped-decorator]
def _get_member(context: Any, builder: Any, kind: _Bundle, address: Any, name: str) -> Any:
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, list(kind.members).index(name)))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that no write to an array reloads it
    return value


@infer_getattr
class _ViewAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _View

    def resolve_shape(self, view: _View) -> Any:
        return types.UniTuple(types.intp, view.ndim)


@lower_getattr(_View, "shape")  # type: ignore[untyped-decorator]
def _shape(context: Any, builder: Any, view: _View, value: Any) -> Any:
    return cgutils.pack_array(builder, cgutils.unpack_tuple(builder, value, 1 + view.ndim)[1:])


def _item(view: Any, index: Any) -> Any:
    """The type of view[index], or None if that is not for a view to say."""
    indices = index.types if isinstance(index, types.BaseTuple) else [index]
    if not isinstance(view, _View) or not all(isinstance(each, types.Integer) for each in indices):
        return None
    left = view.ndim - len(indices)
    return _View(view.dtype, left) if left > 0 else view.dtype if left == 0 else None


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The address of view[index], and the lengths of the axes that are left."""
    (view, index), offset = signature.args[:2], None
    data, *shape = cgutils.unpack_tuple(builder, values[0], 1 + view.ndim)
    pairs = [(values[1], index)]
    if isinstance(index, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1], len(index)), index, strict=True))
    for axis, length in enumerate(shape):
        if axis:
            offset = builder.mul(offset, length, flags=["nsw"])
        if axis < len(pairs):
            number = context.cast(builder, *pairs[axis], types.intp)
            offset = builder.add(offset, number, flags=["nsw"]) if axis else number
    return [builder.gep(data, [offset], inbounds=True), *shape[len(pairs) :]]


type_callable(len)(lambda _: lambda view: types.intp if isinstance(view, _View) else None)
type_callable(operator.getitem)(lambda _: _item)
type_callable(operator.setitem)(lambda _: lambda view, index, value: types.none if _item(view, index) else None)
lower_builtin(len, _View)(lambda _, builder, __, values: builder.extract_value(values[0], 1))


@lower_builtin(operator.getitem, _View, types.Any)  # type: ignore[untyped-decorator]
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words = _locate(context, builder, signature, values)
    if len(words) > 1:
        return cgutils.pack_struct(builder, words)
    return context.unpack_value(builder, signature.return_type, words[0])


@lower_builtin(operator.setitem, _View, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> None:
    (address,), dtype = _locate(context, builder, signature, values), signature.args[0].dtype
    context.pack_value(builder, dtype, context.cast(builder, values[2], signature.args[2], dtype), address)


@intrinsic  # type: ignore[untyped-decorator]
def overwrite(_: Any, target: _Bundle, source: _Bundle) -> Any:
    """Copy each array of a bundle to the start of the same one in a larger bundle, and zero what is left of that."""

    def generate(context: Any, builder: Any, _: Any, bundles: Any) -> None:
        for name, view in target.members.items():
            (into, *room), (data, *shape) = (
                cgutils.unpack_tuple(builder, _get_member(context, builder, target, each, name), 1 + view.ndim)
                for each in bundles
            )
            size = context.get_constant(types.intp, context.get_abi_sizeof(into.type.pointee))
            taken, whole = (reduce(builder.mul, lengths, size) for lengths in (shape, room))
            cgutils.raw_memcpy(builder, into, data, taken, 1)
            cgutils.memset(builder, cgutils.pointer_add(builder, into, taken), builder.sub(whole, taken), 0)

    return types.none(target, source), generate
