"""The numbers behind a linear relaxation: where each unit may run, and what it costs there at least."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ed_plugins._system.arrays import NO_PARTNER
from ed_plugins._system.constraints import term_values
from ed_plugins._system.curves import C1, RATE, SCALE, Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.losses import LossSquares
from ed_plugins._system.pieces import Estimate, Pieces
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.rows import Row, is_linear, linear_terms
from ed_plugins._system.terms import cut_at_kinks, lines_on
from ed_plugins._system.variables import Pair
from ed_plugins._system.water import without_water
from ed_plugins.models._frame import Checkpoint, carry_on
from ed_plugins.models._patches import Patches, clip
from ed_plugins.models._water import Water

Box = tuple[Floats, Floats]


@dataclass(frozen=True)
class Relaxation:
    """A form's blocks in groups of interchangeable ones, with the pieces or patches that each group may use.

    In a dynamic form each hour of each block is a group. The patches of a pair carry the quadratic part of its cost.
    If it has more, an exponential or a term that is not linear, a *shadow* group carries that on pieces of its first
    output. The shadows come last. A linear term needs no estimate, so a model states it in the outputs themselves.
    """

    form: Form
    """It is `without_water`, so in its ``x`` a plant has its output. What ties that to a discharge is in `water`."""
    members: list[Ints]
    """For each group, the entries of ``x`` that hold its units' outputs; for pairs, the first of the two."""
    pieces: Pieces
    patches: Patches
    losses: LossSquares | None
    rows: tuple[Row, ...]
    """The inequalities."""
    shadows: Ints
    nonlinear: Ints
    """The numbers of those `rows` that have a term that is not linear."""
    terms: Floats
    """``[nonlinear row][group]``: such a term of one unit, or else zero."""
    water: Water | None
    tangents: Mapping[Hashable, Floats] = field(default_factory=dict)
    """Where each convex square is to be touched, besides the even grid that a model lays over its range."""

    @classmethod
    def of(
        cls,
        form: Form,
        *,
        counting: bool = False,
        box: Box | None = None,
        further_rows: Sequence[Row] = (),
        checkpoint: Checkpoint = carry_on,
    ) -> Self:
        """Relax a form within a box of ``x``, or else whole; then `counting` lets identical units share a group."""
        water = Water.of(form) if form.plants else None
        form = without_water(form)
        rows = (*(row for row in form.rows if row.sense), *further_rows)
        nonlinear, terms = _nonlinear_terms(form, rows)
        shadowed = _shadowed(form, terms)
        may_count = counting and box is None and not further_rows and not form.is_dynamic
        members = _alike(form, shadowed) if may_count else list(_first_entries(form)[:, None])
        shadows = len(members) + np.arange(len(shadowed))
        members += list(shadowed[:, None])
        leaders = np.array([entries[0] for entries in members])
        outputs = leaders % len(form.variables)
        has_patches = form.arrays.partner[outputs] != NO_PARTNER
        has_patches[shadows] = False
        terms = terms[:, outputs]
        terms[:, has_patches] = linear_terms([0.0])
        box = box or form.box()
        pieces = cut_at_kinks(_pieces(form, leaders, ~has_patches, box), terms)
        patches = _patches(form, leaders, has_patches, box, checkpoint)
        return cls(form, members, pieces, patches, _loss_squares(form), rows, shadows, nonlinear, terms, water)

    @cached_property
    def lines(self) -> list[Estimate]:
        """The broken lines below the cost and below each row of `terms`, on common vertices."""
        return self.lines_on(self.pieces)

    def lines_on(self, pieces: Pieces) -> list[Estimate]:
        """Return the `lines` of other pieces of the same groups."""
        return lines_on(pieces, self.terms, [self.rows[number].sense for number in self.nonlinear])

    @cached_property
    def row_sizes(self) -> Floats:
        """How large the sum of each of the `rows` can be, roughly. Its errors are relative to this."""
        ends = np.array(self.box)
        sizes = np.array([np.abs(term_values(row.terms, ends)).max(axis=0).sum() for row in self.rows])
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def hours(self) -> Ints:
        """The hour of each group, from 0."""
        return self.leaders // len(self.form.variables)

    @cached_property
    def sizes(self) -> Ints:
        """The number of units in each group."""
        return np.array([len(entries) for entries in self.members])

    @cached_property
    def leaders(self) -> Ints:
        """The first member of each group."""
        return np.array([entries[0] for entries in self.members])

    @cached_property
    def group_of(self) -> Ints:
        """The group of each entry of ``x``, shadows aside."""
        count = len(self.members) - len(self.shadows)
        group = np.empty(self.form.size, dtype=np.int64)
        group[np.concatenate(self.members[:count])] = np.repeat(np.arange(count), self.sizes[:count])
        heat = _heat_entries(self.form)
        group[heat] = group[heat - len(self.form.pairs)]
        return group

    def lossy_entries(self, hour: int) -> Ints:
        """Return the entries of ``x`` that have a loss in an hour."""
        return hour * len(self.form.variables) + np.arange(len(self.form.arrays.losses.B))

    def to_x(self, points: Floats) -> Floats:
        """Return the ``x`` in which each unit is at its group's row of `points`: its output, and a pair's heat."""
        x, heat = points[self.group_of, 0], _heat_entries(self.form)
        x[heat] = points[self.group_of[heat], 1]
        return x

    @cached_property
    def box(self) -> Box:
        """The least and greatest value of each entry of ``x``. They are infinite if a group has nowhere to run."""
        lower, upper = np.full((len(self.members), 2), np.inf), np.full((len(self.members), 2), -np.inf)
        np.minimum.at(lower[:, 0], self.pieces.group, self.pieces.low)
        np.maximum.at(upper[:, 0], self.pieces.group, self.pieces.high)
        np.minimum.at(lower, self.patches.group, self.patches.corners.min(axis=1))
        np.maximum.at(upper, self.patches.group, self.patches.corners.max(axis=1))
        return self.to_x(lower), self.to_x(upper)

    @property
    def is_empty(self) -> bool:
        """Whether some group has nowhere to run."""
        return len(np.union1d(self.pieces.group, self.patches.group)) < len(self.members)


def _in_every_hour(form: Form, outputs: Ints) -> Ints:
    """Return the entries of ``x`` that hold some outputs."""
    return np.add.outer(np.arange(0, form.size, len(form.variables)), outputs).ravel()


def _heat_entries(form: Form) -> Ints:
    return _in_every_hour(form, form.n_units + len(form.pairs) + np.arange(len(form.pairs)))


def _first_entries(form: Form) -> Ints:
    """Return the first entry of ``x`` of each block."""
    return np.delete(np.arange(form.size), _heat_entries(form))


def _nonlinear_terms(form: Form, rows: Sequence[Row]) -> tuple[Ints, Floats]:
    """Return which rows have terms that are not linear, and those terms as ``[row][output]``, with zero for others."""
    zero = linear_terms([0.0])
    numbers = np.flatnonzero([not is_linear(row.terms).all() for row in rows])
    terms = np.reshape([rows[number].terms for number in numbers.tolist()], (-1, len(form.variables), zero.size))
    return numbers, np.where(is_linear(terms)[..., None], zero, terms)


def _shadowed(form: Form, terms: Floats) -> Ints:
    """Return the entries of ``x`` that hold the first output of the pairs that need a shadow."""
    firsts = form.n_units + np.arange(len(form.pairs))
    needed = (form.arrays.chp_costs[:, 6] != 0) | ~is_linear(terms[:, firsts]).all(axis=0)
    return _in_every_hour(form, firsts[needed])


def _alike(form: Form, shadowed: Ints) -> list[Ints]:
    """Gather the blocks of one hour that can swap outputs. A loss tells its outputs apart, and so does a shadow."""
    kinds, entries = form.symmetry.copy(), _first_entries(form)
    apart = np.union1d(shadowed, np.arange(len(form.arrays.losses.B)))
    kinds[apart] = apart - len(kinds)
    entries = entries[np.argsort(kinds[entries], kind="stable")]
    return np.split(entries, np.flatnonzero(np.diff(kinds[entries])) + 1)


def _pieces(form: Form, leaders: Ints, has_pieces: Bools, box: Box) -> Pieces:
    """Return the pieces of some groups, with their tariffs. The cost of a shadow is its pair's exponential."""
    arrays, groups, entries = form.arrays, np.flatnonzero(has_pieces), leaders[has_pieces]
    outputs = entries % len(form.variables)
    pieces = Pieces.of(arrays, outputs, box[0][entries], box[1][entries])
    curve, output = pieces.curve.copy(), outputs[pieces.group]
    if len(arrays.tariffs):
        curve[:, C1] += arrays.tariffs.ravel()[entries[pieces.group]]
    of_shadow = np.flatnonzero(arrays.partner[output] != NO_PARTNER)
    curve[of_shadow, SCALE : RATE + 1] = arrays.chp_costs[output[of_shadow] - form.n_units, 6:]
    return replace(pieces, group=groups[pieces.group], curve=curve)


def _patches(form: Form, leaders: Ints, has_patches: Bools, box: Box, checkpoint: Checkpoint) -> Patches:
    patches = []
    for group in np.flatnonzero(has_patches).tolist():
        checkpoint()
        entry = int(leaders[group])
        pair, both = entry % len(form.variables) - form.n_units, [entry, entry + len(form.pairs)]
        parts = _parts(form.pairs[pair], box[0][both], box[1][both])
        patches += [(group, part, form.arrays.chp_costs[pair, :6]) for part in parts]
    return Patches.of(patches)


def _parts(pair: Pair, lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Yield what a box leaves of each convex part of a pair's region."""
    for part in map(np.array, convex_parts(pair.corners)):
        if (part < lower).any() or (part > upper).any():
            for axis, normal in enumerate(np.eye(2)):
                part = clip(clip(part, normal, upper[axis]), -normal, -lower[axis])
        if len(part):
            yield part


def _loss_squares(form: Form) -> LossSquares | None:
    if form.losses is None:
        return None
    if form.pairs and len(form.losses.B) > form.n_units + len(form.pairs):
        raise NotImplementedError(f"{form.name}: a relaxation cannot have a loss on the second output of a pair")
    return LossSquares.of(form.arrays)
