"""The one way in which the library compiles a function with Numba.

To write a kernel that runs fast and compiles soon:

- Python calls a `lean_kernel`, and gives it its work arrays. What only kernels call is `jitable`.
- A named tuple is copied field by field at every call, so a kernel hands it on `by_reference`.
- Hand a hot helper the record, not its arrays: an array argument costs two calls to count its references, and a field
  costs none. A small hot helper that must take an array or a generator is `inlined`.
- Each function is optimised again with all that it calls. So keep chains of calls short, above all at the top: the
  kernel holds the main loop itself. Many small helpers at the bottom cost little.
- A function that begins ``if argument is None: return`` is compiled no further when that argument is None.

This follows Numba's manual: "Just-in-Time compilation" (the options), "High-level extension API" (`overload`,
`intrinsic`), "Low-level extension API" and "Example: An Interval Type" (a type, its model, its lowering, `cgutils`),
"Notes on Numba Runtime" (counting references), "Notes on Caching" and "Event API". Beyond those pages it needs only the
typing of attributes (`infer_getattr`, `AttributeTemplate`), `PrimitiveModel`, `cgutils.alloca_once_value` and the
attributes of Numba's tuple types, and it knows that an array's owner is its field `meminfo`.
"""

import gc
import linecache
import re
import sys
from collections.abc import Callable
from functools import cache, wraps
from hashlib import sha256
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, event
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    overload,
    register_model,
    type_callable,
)

from ed_plugins._compile_log import COMPILE_LOG

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Tuple = TypeVar("_Tuple", bound=tuple[Any, ...] | None)
_OWN_IMPORT = re.compile(r"^from (ed_plugins[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """Return a decorator like `kernel`, with further options of Numba's."""
    options = {"error_model": "numpy", "nogil": True, **options}

    def decorate(function: _Function) -> _Function:
        if numba.config.DISABLE_JIT:  # compiled code overflows and divides by zero in silence
            return np.errstate(all="ignore")(function)
        function.__qualname__ += f"_{_sources_digest(function.__module__)}"
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # there is nowhere to keep a cache
            return njit(**options)(function)

    return decorate


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the interpreter's lock, and is cached where that can be."""
    return compiled()(function)


def lean_kernel(function: _Function) -> _Function:
    """Compile a `kernel` that borrows its arguments, which spares counting references to them.

    It takes them by position, and must not return an array of theirs.
    """
    if numba.config.DISABLE_JIT:
        return kernel(function)
    # Not a closure: Numba would key the cache on a pickle of the body, which need not be the same in the next process.
    entry = FunctionType(_enter.__code__, globals() | {"_body": inlined(function)})
    entry.__module__, entry.__qualname__, entry.__doc__ = function.__module__, function.__qualname__, function.__doc__
    return cast(_Function, kernel(entry))


_body: Any = None


def _enter(*arguments: Any) -> Any:
    """The entry of every lean kernel. Each has a copy of this function, with its own `_body`."""
    return _body(*_borrowed(arguments))


def jitable(function: _Function) -> _Function:
    """Mark a function that kernels call. Called from Python, it runs as plain Python."""
    _implement(function, function, forceinline=False)
    return function


def inlined(function: _Function) -> _Function:
    """Mark a `jitable` function that is too hot for a call, and too long for the compiler to inline unasked."""
    _implement(function, function, forceinline=True)
    return function


def jitable_kernel(function: _Function) -> _Function:
    """Make a function `inlined` for kernels, and a `lean_kernel` for Python."""
    entry = lean_kernel(function)
    either: Any = wraps(function)(lambda *args: entry(*args))
    _implement(either, function, forceinline=True)
    return either


def _implement(called: Callable[..., Any], body: Callable[..., Any], forceinline: bool) -> None:
    """Let kernels run `body` where they call `called`."""
    options = {"error_model": "numpy", "forceinline": forceinline}
    overload(called, jit_options=options, strict=False)(lambda *args, **kwargs: body)


class _Compiling(event.Listener):
    """Logs that a kernel is not in the cache, and pauses Python's collector until it is compiled.

    The collector would spend its time walking the compiler's objects, which all stay alive.
    """

    def __init__(self) -> None:
        self._paused_for: object = None

    def on_start(self, compiling: event.Event) -> None:
        dispatcher = compiling.data["dispatcher"]
        if not str(dispatcher.py_func.__module__).startswith("ed_plugins."):
            return
        COMPILE_LOG.debug("compiling %s", dispatcher.py_func.__qualname__)
        if gc.isenabled():
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Compiling())


@cache
def _sources_digest(module: str) -> str:
    """Return a hash of a module and of all that it imports from the library, directly or not.

    Numba's cache notices a change only in a kernel's own file. With this in its name, a kernel whose helpers, records
    or constants have changed is another function.
    """
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in sources or name not in sys.modules:
            continue
        namespace = vars(sys.modules[name])
        sources[name] = "".join(linecache.getlines(namespace.get("__file__", ""), namespace))
        for origin, members in _OWN_IMPORT.findall(sources[name]):
            waiting.append(origin)
            waiting.extend(f"{origin}.{member}" for member in re.findall(r"\w+", members))
    return sha256("".join(sources[name] for name in sorted(sources)).encode()).hexdigest()[:16]


@intrinsic
def _borrowed(typing_context: Any, kind: Any) -> Any:
    """Return a value whose arrays are not counted. The caller's caller keeps them alive."""
    return kind(kind), lambda context, builder, signature, values: _without_owners(context, builder, kind, values[0])


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit a copy of `value` in which no array or generator has an owner, like an array from `numba.carray`.

    Counting such a reference does nothing, and Numba drops the count wherever it can see that.
    """
    if isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        fields = cgutils.create_struct_proxy(kind)(context, builder, value=value)
        fields.meminfo = ir.Constant(fields.meminfo.type, None)
        return fields._getvalue()  # as in "Example: an Interval type"
    if isinstance(kind, types.BaseTuple):
        for place, member_kind in enumerate(kind):
            member = _without_owners(context, builder, member_kind, builder.extract_value(value, place))
            value = builder.insert_value(value, member, place)
    return value


def by_reference(fields: _Tuple) -> _Tuple:
    """Return a pointer to a named tuple, which is valid until the calling function returns.

    Its fields can be read by name only. A field that is a named tuple is again a pointer. None stays None.
    Its arrays are borrowed: they must have come from Python, and must not be returned to it.
    """
    return fields


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}_{sha256(target.name.encode()).hexdigest()[:16]}")

    def field(self, name: str) -> Any:
        return _referring_to(self.target[self.target.fields.index(name)])


def _referring_to(target: Any) -> Any:
    return _Reference(target) if isinstance(target, types.BaseNamedTuple) else target


_ADDRESS = ir.IntType(8).as_pointer()
"""The machine type of every reference. An argument is known for a reference by having this very object as its type."""


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, _ADDRESS)


type_callable(by_reference)(lambda context: lambda fields: _referring_to(fields))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name) if name in reference.target.fields else None


@lower_builtin(by_reference, types.Any)
def _take_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if not isinstance(signature.args[0], types.BaseNamedTuple):
        return _without_owners(context, builder, signature.args[0], arguments[0])
    return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), _ADDRESS)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    for argument in builder.function.args:
        if argument.type is _ADDRESS:  # nothing writes to a named tuple, so a field need not be read twice
            argument.add_attribute("noalias")
    fields = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    index = ir.IntType(32)
    place = builder.gep(fields, [index(0), index(reference.target.fields.index(name))], inbounds=True)
    if isinstance(reference.field(name), _Reference):
        return builder.bitcast(place, _ADDRESS)
    return _without_owners(context, builder, reference.field(name), builder.load(place))
