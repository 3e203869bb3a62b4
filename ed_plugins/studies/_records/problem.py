"""The record of a pymoo problem in a study, which stands where a system would. The problem itself is never stored."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from ed_plugins._errors import InputError
from ed_plugins._files import check_format, json_text, read_json, write_atomic
from ed_plugins._system.record import Record
from ed_plugins._system.system import System, system_from_dict

_FORMAT = 3


@dataclass(frozen=True)
class ProblemRecord:
    """A pymoo problem as a study records it.

    Attributes
    ----------
    name, kind
        Its label, and the name of its class.
    content_hash
        A digest of its class and attributes and, for the user's own problem, of its code.
    n_var, n_constr
        The numbers of its variables, and of the columns of its G and H.
    system
        The system whose outputs are its variables, or None.
    """

    name: str
    kind: str
    content_hash: str = field(repr=False)
    n_var: int
    n_constr: int
    system: System | None = field(repr=False)

    def save(self, path: Path) -> None:
        """Write the record to a JSON file, atomically."""
        system = None if self.system is None else self.system.to_dict()
        write_atomic(path, json_text({"format": _FORMAT, **vars(self), "system": system}))

    @classmethod
    def load(cls, path: Path) -> "ProblemRecord":
        """Read a record that `save` wrote."""
        content = check_format(read_json(path), _FORMAT, path)
        try:
            file = _File(**content)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        system = None if file.system is None else system_from_dict(file.system, path)
        return cls(file.name, file.kind, file.content_hash, file.n_var, file.n_constr, system)


class _File(Record):
    name: str
    kind: str
    content_hash: str
    n_var: int
    n_constr: int
    system: dict[str, Any] | None


Subject: TypeAlias = System | ProblemRecord
"""What a study's algorithms run on."""


def system_in(subject: Subject) -> System | None:
    """Return the system whose outputs are the variables, if there is one."""
    return subject if isinstance(subject, System) else subject.system
