"""An algorithm or a problem as the bytes that carry it to a worker. They are never stored."""

import inspect
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle

from ed_plugins._errors import InputError
from ed_plugins.studies._running.description import global_generators, is_users


def _global_generator(index: int) -> object:
    return global_generators()[index]


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Keep ``from random import uniform`` tied to the worker's seeded generator, not to a copy of ours."""
        for index, generator in enumerate(global_generators()):
            if value is generator:
                return _global_generator, (index,)
        return super().reducer_override(value)


def _dumps(algorithm: object) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(algorithm)
    return buffer.getvalue()


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if inspect.ismodule(module) and is_users(name) and module.__name__ == name and name not in already
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def packed(name: str, algorithm: object, what: str = "algorithm") -> bytes:
    """Pack the user's code too, which a cluster cannot import; or, where it does not pack, only its name."""
    try:
        with _users_modules_by_value():
            return _dumps(algorithm)
    except Exception:
        try:
            return _dumps(algorithm)
        except Exception as error:
            raise InputError(f"{what} {name}: cannot be sent to a worker process: {error}") from error
