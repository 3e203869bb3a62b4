"""pymoo's multi-objective algorithms, as a study offers them by name for cost against emission."""

from collections.abc import Generator
from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import MOEAD as UnscaledMOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem

from ed_plugins._errors import InputError
from ed_plugins._system.curves import Floats
from ed_plugins.algorithms._support.parameters import flag, integer, number


class MOEAD(UnscaledMOEAD):
    """pymoo's MOEA/D. With `normalize`, each objective is divided by its range in the population (Zhang and Li, 2007).

    Without it, a cost in hundreds of dollars against an emission in tenths of a tonne draws all members to one end.
    """

    def __init__(self, ref_dirs: Floats, normalize: bool = True, **kwargs: Any) -> None:
        super().__init__(ref_dirs, **kwargs)
        self.normalize, self._directions = normalize, ref_dirs

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if problem.has_constraints():
            raise InputError("pymoo's MOEA/D takes no constraints, and repair cannot meet those of this system")
        super()._setup(problem, **kwargs)

    def _next(self) -> Generator[Any, Any, None]:
        ranges = self.pop.get("F").max(axis=0) - self.ideal
        if self.normalize and ranges.all():
            self.ref_dirs = self._directions / ranges
        yield from super()._next()


def _size(pop_size: int) -> int:
    return integer("pop_size", pop_size, 4)


def _even_directions(pop_size: int) -> Floats:
    return np.linspace([0.0, 1.0], [1.0, 0.0], _size(pop_size))


def _offspring(n_offsprings: int | None) -> int | None:
    return None if n_offsprings is None else integer("n_offsprings", n_offsprings, 1)


def nsga2(pop_size: int = 100, n_offsprings: int | None = None) -> NSGA2:
    """Return NSGA-II (Deb and others, 2002)."""
    return NSGA2(_size(pop_size), n_offsprings=_offspring(n_offsprings))


def nsga3(pop_size: int = 100, n_offsprings: int | None = None) -> NSGA3:
    """Return NSGA-III (Deb and Jain, 2014), with a direction for each member."""
    return NSGA3(_even_directions(pop_size), n_offsprings=_offspring(n_offsprings))


def moead(
    pop_size: int = 100, n_neighbors: int = 20, prob_neighbor_mating: float = 0.9, normalize: bool = True
) -> MOEAD:
    """Return MOEA/D (Zhang and Li, 2007), with a direction for each member."""
    return MOEAD(
        _even_directions(pop_size),
        flag("normalize", normalize),
        n_neighbors=integer("n_neighbors", n_neighbors, 2),
        prob_neighbor_mating=number("prob_neighbor_mating", prob_neighbor_mating, 0, 1),
    )


def sms_emoa(pop_size: int = 100, n_offsprings: int | None = None) -> SMSEMOA:
    """Return SMS-EMOA (Beume, Naujoks and Emmerich, 2007)."""
    return SMSEMOA(_size(pop_size), n_offsprings=_offspring(n_offsprings))
