"""The exchange search, which moves output between units. Knows nothing of pymoo or Pyomo.

It is an iterated local search (Lourenco, Martin and Stuetzle 2003) with the acceptance rule of simulated annealing.
An *output* is the index of a variable within one hour, and a range of hours runs from `start` up to `stop`, exclusive.

- `search` is the entry, and `starts` makes its first schedules.
- `space` holds what is fixed, read off the `curves`. `walk` holds what changes: each `solution`, the `active`
  outputs, and `records` of each job.
- `iteration` is the outer loop, over `perturbation`, `feasibility`, `incumbent` and `annealing`.
- `layout` picks one of three moves:
  - `pair` for one balance, over `stage`, `candidates` and `pair_penalties`;
  - `heat` for one hour of power and heat, over `directions`;
  - `general` for any form, over `pair`, `circuit`, `growth` and `blocking`.
- `penalties` relaxes the inequality rows for the first two. The third keeps them as `hard_rows`.
"""

from ed_plugins._exchange.search import ScheduleSearch

__all__ = ["ScheduleSearch"]
