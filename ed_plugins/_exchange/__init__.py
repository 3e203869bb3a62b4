"""The exchange search, which moves output between units. Knows nothing of pymoo or Pyomo."""

from ed_plugins._exchange.search import ScheduleSearch

__all__ = ["ScheduleSearch"]
