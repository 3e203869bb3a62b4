"""Lower bounds and proven optima. Pyomo is imported only when something is solved."""

from ed_plugins.baselines._certificate import Certificate, Progress, Status
from ed_plugins.baselines._stored import stored_certificate

__all__ = ["Certificate", "Progress", "Status", "stored_certificate"]
