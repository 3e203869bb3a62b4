"""Economic dispatch benchmarks for pymoo, each with a proven answer."""

from pathlib import Path as _Path
from typing import TYPE_CHECKING

from ed_plugins._errors import DispatchError, InputError, InputWarning, SolverError
from ed_plugins._lazy import lazy_exports as _lazy_exports

__version__ = "0.3.0"

# In a checkout, models/ and baselines/ sit beside this package; a wheel has them inside it.
_HERE = _Path(__file__).parent
if not (_HERE / "baselines").is_dir():
    __path__.append(str(_HERE.parent))

if TYPE_CHECKING:
    from ed_plugins._audit.claim import Audit, audit
    from ed_plugins._audit.published import published_results
    from ed_plugins._audit.table import AuditTable, audit_table
    from ed_plugins._evaluation import emission, loss, price, violations
    from ed_plugins._io.export import export_system
    from ed_plugins._io.load import load_system
    from ed_plugins._system.additions import Area, Constraint, Loss, Storage, Tie
    from ed_plugins._system.catalogue import list_systems
    from ed_plugins._system.dispatch import Dispatch, Violation
    from ed_plugins._system.hydro import HydroOutput, HydroPlant
    from ed_plugins._system.system import System
    from ed_plugins._system.units import CHPUnit, Emission, Fuel, HeatUnit, Unit
    from ed_plugins.baselines import Certificate, Front, certify, certify_front, stored_certificate, stored_front
    from ed_plugins.baselines._proofs import Verification, verify
    from ed_plugins.problems import get_problem
    from ed_plugins.studies import BudgetSpent, Objective, compare, load_study

__all__ = [
    "Area",
    "Audit",
    "AuditTable",
    "BudgetSpent",
    "CHPUnit",
    "Certificate",
    "Constraint",
    "Dispatch",
    "DispatchError",
    "Emission",
    "Front",
    "Fuel",
    "HeatUnit",
    "HydroOutput",
    "HydroPlant",
    "InputError",
    "InputWarning",
    "Loss",
    "Objective",
    "SolverError",
    "Storage",
    "System",
    "Tie",
    "Unit",
    "Verification",
    "Violation",
    "audit",
    "audit_table",
    "certify",
    "certify_front",
    "compare",
    "emission",
    "export_system",
    "get_problem",
    "list_systems",
    "load_study",
    "load_system",
    "loss",
    "price",
    "published_results",
    "stored_certificate",
    "stored_front",
    "verify",
    "violations",
]

__getattr__ = _lazy_exports(
    __name__,
    {
        "._audit.claim": ["Audit", "audit"],
        "._audit.published": ["published_results"],
        "._audit.table": ["AuditTable", "audit_table"],
        "._io.export": ["export_system"],
        "._io.load": ["load_system"],
        "._system.catalogue": ["list_systems"],
        "._system.dispatch": ["Dispatch", "Violation"],
        "._evaluation": ["emission", "loss", "price", "violations"],
        "._system.system": ["System"],
        "._system.additions": ["Area", "Constraint", "Loss", "Storage", "Tie"],
        "._system.hydro": ["HydroOutput", "HydroPlant"],
        "._system.units": ["CHPUnit", "Emission", "Fuel", "HeatUnit", "Unit"],
        ".baselines": ["Certificate", "Front", "certify", "certify_front", "stored_certificate", "stored_front"],
        ".baselines._proofs": ["Verification", "verify"],
        ".problems": ["get_problem"],
        ".studies": ["BudgetSpent", "Objective", "compare", "load_study"],
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
