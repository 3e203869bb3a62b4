"""The totals that a dispatch file prints, set against those of its outputs."""

from collections.abc import Iterator

import numpy as np

from ed_plugins._audit.ranges import cost_changes, emission_changes
from ed_plugins._audit.refutation import ARITHMETIC
from ed_plugins._audit.result import PrintedFigure
from ed_plugins._audit.rounding import Box, decimals_of, half_step
from ed_plugins._evaluation import volumes_and_outputs
from ed_plugins._io.meaning.figures import Figure, Quantity
from ed_plugins._system.dispatch import emission, price
from ed_plugins._system.statement import form_of


def compared(
    figures: tuple[Figure, ...], box: Box, imbalance: float, cost_tolerance: float | None
) -> Iterator[PrintedFigure]:
    """Yield each figure with its true value, and with the values that rounding lets a file print for it."""
    truths = {quantity: _truth(quantity, box, imbalance) for quantity in {figure.quantity for figure in figures}}
    for figure in figures:
        true, fall, rise = truths[figure.quantity]
        margin = sum(half_step(decimals_of(part)) for part in figure.parts)
        if figure.quantity == "cost" and cost_tolerance is not None:
            margin, fall, rise = cost_tolerance, 0.0, 0.0
        margin += ARITHMETIC * abs(true)
        yield PrintedFigure(
            quantity=figure.quantity,
            label=figure.label,
            place=figure.place,
            value=float(sum(figure.parts)),
            computed=true,
            allowed=(true + fall - margin, true + rise + margin),
        )


def _truth(quantity: Quantity, box: Box, imbalance: float) -> tuple[float, float, float]:
    """Return a total of the printed outputs, and its least and greatest change among those that round to them."""
    system = box.system
    if quantity == "cost":
        return price(system, box.x), *cost_changes(box, imbalance)
    if quantity == "emission":
        return emission(system, box.x), *emission_changes(box, imbalance)
    x, half = (values.reshape(system.hours, -1) for values in (box.x, box.half))
    power = x[:, : system.n_power]
    spread = float(half[:, : system.n_power].sum()) + system.hours * max(len(system.areas), 1) * imbalance
    for plant in range(len(system.hydro)):
        spread += float(np.abs(box.near.changes(box.near.output(plant))).max(axis=1).sum())
    if quantity == "power":
        _, hydro = volumes_and_outputs(system, box.x)
        return float(power.sum() + hydro.sum()), -spread, spread
    # A paper may take the losses as the sum of its printed outputs, those of storage too, less the demand.
    first = system.n_power + system.n_heat + len(system.ties)
    spread += float(half[:, first : first + len(system.storage)].sum())
    losses = form_of(system).losses
    loss = 0.0 if losses is None else ((power @ losses.B + losses.B0) * power).sum() + system.hours * losses.B00.sum()
    return float(loss), -spread, spread
