"""Lower bounds and proven optima. Pyomo is imported only when something is solved."""

from typing import TYPE_CHECKING

from ed_plugins._lazy import lazy_exports as _lazy_exports
from ed_plugins.baselines._certificate import Certificate, Progress, Status
from ed_plugins.baselines._stored import stored_certificate

if TYPE_CHECKING:
    from ed_plugins.baselines._certify import certify

__all__ = ["Certificate", "Progress", "Status", "certify", "stored_certificate"]

__getattr__ = _lazy_exports(__name__, {"._certify": ["certify"]})
