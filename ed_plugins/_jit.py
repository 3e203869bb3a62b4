"""The one way in which the library compiles a function with Numba.

A first run waits for the compiler, so compile as little as can be:

- A `kernel` is an entry from Python, and is optimised and cached as a whole. What only kernels call is `jitable`.
- A `lean_kernel` allocates nothing, and takes its work arrays from Python.
- Lean kernels and `jitable` functions borrow their arguments: they count no references to them. So a view that one of
  them returns does not keep its array alive. Return none to Python, and none of an array that compiled code made.
- A named tuple is copied field by field at every call, so a kernel hands it on `by_reference`.
- A function that begins ``if argument is None: return`` is compiled no further when that argument is None.
- Numba optimises each function again with all that it calls. So a function with many below it is merged into its
  caller, unless that calls it twice or it tests for None. Keep such tests out of the top of a deep chain of calls.

The module rests on these pages of Numba's manual, and on "IR layer" in llvmlite's:

- "Just-in-Time compilation", "Notes on Caching", "Environment variables" and "Event API";
- "High-level extension API": `overload`, `intrinsic` and `StructRef`;
- "Low-level extension API" and "Example: An Interval Type": a type, its model and its lowering;
- "Customizing the Compiler" and "Notes on Inlining": passes that edit a function's IR, and a rule for inlining;
- "Notes on Numba Runtime": an array's owner, its ``meminfo``, and the pruning of reference counts.
"""

import dis
import gc
import linecache
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from hashlib import sha256
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir as llvm
from numba import njit, types
from numba.core import cgutils, event, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing, ReconstructSSA
from numba.experimental import structref
from numba.extending import (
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
_MANY_BELOW = 6
"""From this many functions below it, a function costs less to merge into its caller than to compile apart."""

_BODIES: dict[Any, Any] = {}
"""For each function that kernels may call, the function that is compiled in its place."""
_INLINED: set[Any] = set()
_OPTIMISATION_LEVELS: dict[Any, int] = {}
"""A helper is only tidied, since its kernel optimises it again."""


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
    """Compile a `kernel` that returns no array, and under which no function makes one."""
    _OPTIMISATION_LEVELS[function] = 2
    return compiled(pipeline_class=_LeanCompiler)(function)


def jitable(function: _Function) -> _Function:
    """Mark a function that kernels call. Called from Python, it runs as plain Python."""
    _OPTIMISATION_LEVELS[function] = 1
    _implement(function, function)
    return function


def inlined(function: _Function) -> _Function:
    """Mark a `jitable` function that is too hot for a call, and too long for the compiler to inline unasked."""
    _INLINED.add(function)
    return jitable(function)


def jitable_kernel(function: _Function) -> _Function:
    """Make a function `inlined` for kernels, and a `lean_kernel` for Python."""
    entry = lean_kernel(inlined(function))
    either: Any = wraps(function)(lambda *args: entry(*args))
    _implement(either, function)
    return either


def by_reference(fields: _Tuple) -> _Tuple:
    """Return a pointer to a named tuple from Python, which is valid until the calling function returns.

    Its fields can be read by name only. A field that is a named tuple is again a pointer. None stays None.
    """
    return fields


def _implement(called: Callable[..., Any], body: Callable[..., Any]) -> None:
    """Let kernels run `body` where they call `called`."""
    _BODIES[called] = body
    options = {"error_model": "numpy", "pipeline_class": _LeanCompiler}
    overload(called, jit_options=options, strict=False)(lambda *args, **kwargs: body)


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


class _Compiling(event.Listener):
    """Logs that one of the library's functions is being compiled, and changes some settings until that ends.

    Numba compiles in one thread at a time, so no function of the user's is compiled meanwhile.
    """

    def __init__(self) -> None:
        self._changes: list[ExitStack] = []

    def on_start(self, compiling: event.Event) -> None:
        changes = ExitStack()
        self._changes.append(changes)
        function = compiling.data["dispatcher"].py_func if compiling.data else None
        if function is not None and str(function.__module__).startswith("ed_plugins."):
            COMPILE_LOG.debug("compiling %s", function.__qualname__)
            changes.enter_context(_collector_paused())
        if function in _OPTIMISATION_LEVELS:
            changes.enter_context(_optimising_at(_OPTIMISATION_LEVELS[function]))

    def on_end(self, compiling: event.Event) -> None:
        if self._changes:  # empty if this module was imported while something compiled
            self._changes.pop().close()


event.register("numba:compile", _Compiling())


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


@contextmanager
def _optimising_at(level: int) -> Iterator[None]:
    """Set ``NUMBA_OPT`` and switch off ``NUMBA_LOOP_VECTORIZE``, which costs more than short loops gain."""
    before = numba.config.OPT, numba.config.LOOP_VECTORIZE
    numba.config.OPT, numba.config.LOOP_VECTORIZE = level, 0
    try:
        yield
    finally:
        numba.config.OPT, numba.config.LOOP_VECTORIZE = before


class _LeanCompiler(CompilerBase):
    """Numba's own pipeline, with two more passes."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_MergeCallees, IRProcessing)
        pipeline.add_pass_after(_BorrowArguments, ReconstructSSA)  # by then, the tests for None are resolved
        pipeline.finalize()
        return [pipeline]


@register_pass(mutates_CFG=False, analysis_only=False)
class _MergeCallees(FunctionPass):
    """Puts functions that Numba will inline in the place of some that are called."""

    _name = "ed_plugins_merge_callees"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        merged = _merged_callees(state.func_ir.func_id.func)
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                if isinstance(assignment.value, ir.Global) and assignment.value.name in merged:
                    assignment.value.value = merged[assignment.value.name]
        return bool(merged)


def _merged_callees(caller: Any) -> dict[str, Any]:
    """Return, by name, an inlinable version of each function that is best merged into `caller`."""
    calls = _calls(caller)
    bodies = {name: _BODIES[caller.__globals__[name]] for name in calls if calls[name] == 1}
    return {name: _inlinable(body) for name, body in bodies.items() if _is_worth_merging(body)}


def _inlinable(body: Any) -> Any:
    """Return a version of a helper that Numba inlines, and which calls such versions in its turn."""
    copy = FunctionType(
        body.__code__, body.__globals__ | _merged_callees(body), None, body.__defaults__, body.__closure__
    )
    # Only into the function that is being compiled: each step through an inlinable one would copy the IR again.
    return njit(inline=lambda call, caller, callee: caller.func_id.func in _OPTIMISATION_LEVELS)(copy)


def _is_worth_merging(body: Any) -> bool:
    """Numba resolves a test for None only on an argument, and a merged function has none."""
    tests_for_none = any("NONE" in step.opname or step.opname == "IS_OP" for step in dis.get_instructions(body))
    return not tests_for_none and len(_helpers_below(body)) >= _MANY_BELOW


def _helpers_below(function: Any) -> set[Any]:
    """Return all the helpers that a function calls, directly or not."""
    found: set[Any] = set()
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        callees = {_BODIES[caller.__globals__[name]] for name in _calls(caller)}
        waiting.extend(callees - found)
        found |= callees
    return found


@cache
def _calls(function: Any) -> Counter[str]:
    """Return how often a function names each helper."""
    names = [step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"]
    functions = [name for name in names if isinstance(function.__globals__.get(name), FunctionType)]
    return Counter(name for name in functions if function.__globals__[name] in _BODIES)


@register_pass(mutates_CFG=False, analysis_only=False)
class _BorrowArguments(FunctionPass):
    """Begins a function with its hint to LLVM, and with ``x = _borrowed(x)`` for each argument."""

    _name = "ed_plugins_borrow_arguments"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        entry = state.func_ir.blocks[min(state.func_ir.blocks)]
        hint = _always_inline if state.func_ir.func_id.func in _INLINED else _keep_small
        body: list[Any] = []

        def assign(value: Any) -> Any:
            variable = entry.scope.make_temp(entry.loc)
            body.append(ir.Assign(value, variable, entry.loc))
            return variable

        def call(function: Any, *arguments: Any) -> Any:
            return ir.Expr.call(assign(ir.Global(function.__name__, function, entry.loc)), arguments, (), entry.loc)

        assign(call(hint))
        for statement in entry.body:
            if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Arg):
                statement.value = call(_borrowed, assign(statement.value))
            body.append(statement)
        entry.body = body
        return True


def _hint(*attributes: str) -> Any:
    """Return an intrinsic that gives some of LLVM's attributes to the function that calls it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for attribute in attributes:
            builder.function.attributes.add(attribute)

    return intrinsic(lambda typing_context: (types.void(), emit))


_keep_small = _hint("optsize", "inlinehint")
"""Unrolled loops would be optimised again in every caller. The second attribute keeps short functions inlined."""
_always_inline = _hint("optsize", "alwaysinline")
"""Numba's option ``forceinline`` would pass to all the functions below, and compile each a second time."""


@intrinsic
def _borrowed(typing_context: Any, kind: Any) -> Any:
    """Return an argument whose references are not counted. The caller keeps it alive."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for argument in builder.function.args:
            if argument.type is _ADDRESS:  # nothing writes to a named tuple, so a field need not be read twice
                argument.add_attribute("noalias")
        return _without_owners(context, builder, kind, values[0])

    return kind(kind), emit


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit a copy of `value` in which no array or generator has an owner, like an array from `numba.carray`.

    To count such a reference does nothing, so Numba prunes the count.
    """
    if isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        fields = cgutils.create_struct_proxy(kind)(context, builder, value=value)
        fields.meminfo = llvm.Constant(fields.meminfo.type, None)
        return fields._getvalue()  # as in "Example: An Interval Type"
    if isinstance(kind, types.BaseTuple):
        for place, member_kind in enumerate(kind):
            member = _without_owners(context, builder, member_kind, builder.extract_value(value, place))
            value = builder.insert_value(value, member, place)
    return value


@structref.register
class _Fields(types.StructRef):
    """Registering this teaches Numba the types of the fields of a `_Reference`."""


class _Reference(_Fields):
    """The type of a pointer to a named tuple of the type `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        self.kinds = {name: _referring_to(kind) for name, kind in zip(target.fields, target, strict=True)}
        super().__init__(self.kinds.items())
        # A name that spelt out the fields would be part of every symbol.
        self.name = f"{target.instance_class.__name__}_{sha256(target.name.encode()).hexdigest()[:16]}"


@cache
def _referring_to(target: Any) -> Any:
    return _Reference(target) if isinstance(target, types.BaseNamedTuple) else target


_ADDRESS = llvm.PointerType(llvm.IntType(8))
"""The machine type of every reference. An argument is known for a reference by having this very object as its type."""


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, _ADDRESS)


type_callable(by_reference)(lambda context: lambda fields: _referring_to(fields))


@lower_builtin(by_reference, types.Any)
def _take_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kind,), (value,) = signature.args, arguments
    if not isinstance(kind, types.BaseNamedTuple):
        return _without_owners(context, builder, kind, value)
    with builder.goto_entry_block():  # in a loop, the stack would grow at every turn
        address = builder.alloca(value.type)
    builder.store(value, address)
    return builder.bitcast(address, _ADDRESS)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    fields = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    index = llvm.IntType(32)
    place = builder.gep(fields, [index(0), index(reference.target.fields.index(name))], inbounds=True)
    if isinstance(reference.kinds[name], _Reference):
        return builder.bitcast(place, _ADDRESS)
    return _without_owners(context, builder, reference.kinds[name], builder.load(place))
