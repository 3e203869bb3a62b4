"""The one way in which the library compiles a function with Numba.

A first run waits for the compiler, so compile as little as can be:

- A `kernel` is an entry from Python, and is optimised and cached as a whole. What only kernels call is `jitable`.
- A `lean_kernel` allocates nothing. It takes its work arrays from Python and counts no references. Nothing
  under it may be a closure or a comprehension.
- A named tuple is copied field by field at every call, so a kernel hands it on `by_reference`.
- A function that begins ``if argument is None: return`` is compiled no further when that argument is None.

This is the only module that uses private parts of Numba. Each of them only saves time, and has a public fallback.
"""

import gc
import inspect
import linecache
import re
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from graphlib import TopologicalSorter
from hashlib import sha256
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np
from numba import njit, types
from numba.core import cgutils, event
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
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
_TESTED = (0, 62), (0, 68)
"""The versions of Numba whose compiler is known to allow the shortcuts of `_pipelines`."""
_ARRAY_PASSES = ("inline_closure_likes", "nopython_rewrites")
"""The passes for comprehensions and array expressions, which a lean kernel cannot have."""


def _if_known(**options: Any) -> dict[str, Any]:
    """Return those of Numba's private options that this version has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _pipelines() -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Return the options with which a helper, a kernel and a lean kernel skip needless steps of Numba's compiler.

    Numba optimises every function, with all that it calls, three times and makes its machine code; so each layer of
    calls does all of that again. Here a helper is only linked, and a kernel without references is optimised once.
    """
    try:
        from llvmlite.binding import Linkage, create_pass_builder, create_pipeline_tuning_options
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except ImportError:
        return {}, {}, {}
    steps = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
    if not _TESTED[0] <= numba.version_info.short <= _TESTED[1] or not all(hasattr(JITCodeLibrary, s) for s in steps):
        return {}, {}, {}

    class OptimisedOnce(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            tuning = create_pipeline_tuning_options(speed_level=min(int(numba.config.OPT), 2))
            tuning.loop_unrolling = tuning.loop_vectorization = False
            builder = create_pass_builder(self._codegen._tm, tuning)
            builder.getModulePassManager().run(self._final_module, builder)

    class OnlyLinked(JITCodeLibrary):
        codegen = SimpleNamespace(set_env=lambda name, environment: None)
        _optimize_functions = OptimisedOnce._optimize_functions
        references: Collection[str] = ()
        is_inlined = False

        def add_ir_module(self, module: Any) -> None:
            """Nothing writes to a named tuple, so a field that was read once need not be read again."""
            for function in module.functions:
                if self.is_inlined and not function.is_declaration:
                    function.attributes.add("alwaysinline")
                for argument in function.args:
                    if argument.name in self.references:
                        argument.add_attribute("noalias")
            super().add_ir_module(module)

        def finalize(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

        def _get_module_for_linking(self) -> Any:
            """Link all the layers below at once, callers first, and only when a kernel asks."""
            needs, waiting = {}, [self]
            while waiting:
                if (library := waiting.pop()) not in needs:
                    needs[library] = library._linking_libraries if isinstance(library, OnlyLinked) else []
                    waiting += needs[library]
            module = self._codegen.create_library(self.name)._final_module
            for library in reversed([*TopologicalSorter(needs).static_order()]):
                is_raw = isinstance(library, OnlyLinked)
                module.link_in(library._final_module if is_raw else library._get_module_for_linking(), preserve=True)
            for function in module.functions:
                if not function.is_declaration and function.linkage == Linkage.external:
                    function.linkage = "linkonce_odr"
            return module

    def options(library: Any) -> dict[str, Any]:
        class Pipeline(Compiler):
            def compile_extra(self, function: Any) -> Any:
                made = self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
                made.enable_object_caching()
                arguments = zip(inspect.signature(function).parameters, self.state.args, strict=False)
                made.references = {f"arg.{name}" for name, kind in arguments if isinstance(kind, _Reference)}
                made.is_inlined = hasattr(function, "is_inlined")
                with _collector_paused():
                    return super().compile_extra(function)

            def define_pipelines(self) -> Any:
                managers = super().define_pipelines()
                for manager in () if self.state.flags.nrt else managers:
                    manager.passes = [step for step in manager.passes if step[0].name() not in _ARRAY_PASSES]
                    manager.finalize()
                return managers

        return {"pipeline_class": Pipeline}

    return options(OnlyLinked), options(JITCodeLibrary), options(OptimisedOnce)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Python's collector would spend a tenth of the time walking the compiler's objects, which all stay alive."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


_HELPER, _KERNEL, _LEAN = _pipelines()
_HELPER |= {"error_model": "numpy", **_if_known(no_cfunc_wrapper=True, no_cpython_wrapper=True)}
_KERNEL |= {"error_model": "numpy", "nogil": True, **_if_known(no_cfunc_wrapper=True)}
_LEAN = _LEAN | no_counts if (no_counts := _if_known(_nrt=False)) else {}


class _Compiling(event.Listener):
    """Logs that one of the library's kernels is not in the cache."""

    def on_start(self, compiling: event.Event) -> None:
        function = compiling.data["dispatcher"].py_func if compiling.data else None
        if function is not None and str(function.__module__).startswith("ed_plugins."):
            COMPILE_LOG.debug("compiling %s", function.__qualname__)

    def on_end(self, compiling: event.Event) -> None:
        pass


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


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """Return a decorator like `kernel`, with further options of Numba's."""

    def decorate(function: _Function) -> _Function:
        if numba.config.DISABLE_JIT:  # compiled code overflows and divides by zero in silence
            return np.errstate(all="ignore")(function)
        function.__qualname__ += f"_{_sources_digest(function.__module__)}"
        try:
            return njit(cache=True, **_KERNEL | options)(function)
        except RuntimeError:  # there is nowhere to keep a cache
            return njit(**_KERNEL | options)(function)

    return decorate


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the interpreter's lock, and is cached where that can be."""
    return compiled()(function)


def lean_kernel(function: _Function) -> _Function:
    """Compile a `kernel` in which no function, itself or one that it calls, makes or returns an array."""
    return compiled(**_LEAN)(function)


def jitable(function: _Function) -> _Function:
    """Mark a function that kernels call. Called from Python, it runs as plain Python."""
    overload(function, jit_options=_HELPER, strict=False)(lambda *args, **kwargs: function)
    return function


def inlined(function: _Function) -> _Function:
    """Mark a `jitable` function that is too hot for a call, and too long for the compiler to inline unasked."""
    function.is_inlined = True  # type: ignore[attr-defined]
    return jitable(function)


def jitable_kernel(function: _Function) -> _Function:
    """Make a function `jitable` for kernels, and a `lean_kernel` for Python."""
    entry = lean_kernel(inlined(function))
    either: Any = wraps(function)(lambda *args: entry(*args))
    overload(either, jit_options=_HELPER, strict=False)(lambda *args: function)
    return either


def by_reference(fields: _Tuple) -> _Tuple:
    """Return a pointer to a named tuple, which is valid until the calling function returns.

    Its fields can be read by name only. A field that is a named tuple is again a pointer. None stays None.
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


register_model(_Reference)(models.OpaqueModel)
type_callable(by_reference)(lambda context: lambda fields: _referring_to(fields))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name) if name in reference.target.fields else None


@lower_builtin(by_reference, types.Any)
def _take_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if not isinstance(signature.return_type, _Reference):
        return arguments[0]
    return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    fields = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    place = cgutils.gep_inbounds(builder, fields, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), _Reference):
        return builder.bitcast(place, cgutils.voidptr_t)
    value = builder.load(place)
    if context.enable_nrt:
        context.nrt.incref(builder, reference.field(name), value)
    return value
