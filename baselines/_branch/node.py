"""The kernel that bounds boxes of one hour's outputs, and says where to split each."""

import numpy as np

from ed_plugins._jit import by_reference, jitable, lean_kernel
from ed_plugins._system.cost import chp_cost
from ed_plugins._system.curves import HIGH, LOW, Floats, Ints
from ed_plugins.baselines._branch.hour import END, FIRST, KIND, LEAD, OWN, OWN_END, TWIN, Rows, Space
from ed_plugins.baselines._branch.hulls import build_hull, find_corners, look_up
from ed_plugins.baselines._branch.prices import best_prices, priced
from ed_plugins.baselines._branch.regions import Regions, distance_outside, estimate_at, fit_region, nearest_notch
from ed_plugins.baselines._branch.tables import COST, OUTPUT, TERMS, Tables

POINT, TANGENT = 2, 3
"""The rows of a box after LOW and HIGH: the relaxed dispatch, and where the loss was linearised for the bound."""
BOUND, SCORE, BRANCH, CUT, PRICES = range(5)
"""What is found for a box: its bound; the branching score, which is how many $ too low the bound may be at POINT on one
output's account; that output; where to split it; and from PRICES on, the prices that gave the bound."""
BOX, SIDE, CEILING, SPLIT_OUTPUT, SPLIT_CUT = range(5)
"""A task: a box, the side of it to move to its CUT first (or -1), and the cost above which its edges are trimmed. Where
the kernel sets a task itself, it also notes the split."""
_MEAN_COST, _LEAST, _MOST, _SPREAD, _STEP, _RUN, _RANK, _SHARES = range(8)
_OUTSIDE = 10.0
"""The score of one MW inside a zone or outside a region, as a multiple of the price of power."""


def scratch_for(space: Space) -> Floats:
    """Make room for what `bound_boxes` notes of each output."""
    return np.zeros((len(space.spans), _SHARES + len(space.weights)))


@lean_kernel
def bound_boxes(
    given: tuple[Tables, Rows, Regions | None, Space],
    units: Ints,
    scratch: Floats,
    corners: Ints,
    cost: Floats,
    levels: Floats,
    boxes: Floats,
    found: Floats,
    tasks: Floats,
    count: int,
    accuracy: float,
    tangents: int,
) -> int:
    """Carry out `count` tasks, with the knots at the given `cost`, and return how many were done in all.

    `levels` has one row for all tasks, or one for each. A box keeps the bound and prices that it came with if they are
    better. The loss is linearised up to `tangents` times. If `tasks` has room for more, it must start with the root
    alone: the kernel then goes on to split the box of least bound, until that has a score of at most `accuracy` $.
    """
    tables, rows = by_reference(given[0]), by_reference(given[1])
    regions, space = by_reference(given[2]), by_reference(given[3])
    find_corners(tables, cost, corners)
    for i in range(len(units)):
        space.spans[i, OWN_END] = space.spans[i, OWN]
    done = 0
    while done < count:
        b = int(tasks[done, BOX])
        box, result, level = boxes[b], found[b], levels[min(done, len(levels) - 1)]
        if tasks[done, SIDE] >= 0:
            _narrow(units, box, int(result[BRANCH]), int(tasks[done, SIDE]), result[CUT])
        fits, bound, damping = _fit(tables, units, regions, space, corners, cost, box), np.inf, 1.0
        for attempt in range(tangents if fits else 0):
            damping = _linearise(space, rows, scratch, level, box, attempt, damping)
            for r in range(len(level)):
                space.prices[0, r] = result[PRICES + r]
            bound = best_prices(space, rows, regions, accuracy / 16)
            if bound > result[BOUND]:
                result[BOUND] = bound
                for r in range(len(level)):
                    result[PRICES + r] = space.prices[1, r]
                for i in range(len(units)):
                    box[TANGENT, i] = space.tangent[i]
            if bound == np.inf:
                break
            missed = _mix(units, space, rows, scratch, level[0], box)
            missed += _score(tables, units, rows, regions, space, scratch, cost, box, result, missed)
            if missed <= max(result[SCORE], accuracy) / 2 or bound >= tasks[done, CEILING]:
                break
        if bound == np.inf:
            result[BOUND], result[SCORE] = np.inf, 0.0
        elif bound < tasks[done, CEILING] < np.inf:
            _trim(space, rows, box, tasks[done, CEILING] - bound)
        done += 1
        if done == count and count + 2 <= len(tasks):
            count += _split_least(boxes, found, tasks, count, accuracy)
    return done


@jitable
def _split_least(boxes: Floats, found: Floats, tasks: Floats, count: int, accuracy: float) -> int:
    """Copy the box of least bound, set the tasks that halve the two, and return how many those are."""
    least, new = 0, (count + 1) // 2
    for b in range(new):
        least = b if found[b, BOUND] < found[least, BOUND] else least
    if found[least, SCORE] <= accuracy:
        return 0
    for i in range(boxes.shape[2]):
        for row in range(TANGENT + 1):
            boxes[new, row, i] = boxes[least, row, i]
    for column in range(found.shape[1]):
        found[new, column] = found[least, column]
    tasks[count, BOX], tasks[count, SIDE], tasks[count + 1, BOX], tasks[count + 1, SIDE] = least, HIGH, new, LOW
    tasks[count, SPLIT_OUTPUT] = found[least, BRANCH]
    tasks[count, SPLIT_CUT] = found[least, CUT]
    return 2


@jitable
def _narrow(units: Ints, box: Floats, output: int, side: int, cut: float) -> None:
    """Move one side of a box in to `cut`, keeping identical units in rising order."""
    if side == HIGH:
        while output >= 0:
            box[HIGH, output], output = min(box[HIGH, output], cut), units[output, TWIN]
    else:
        for i in range(output, len(units)):
            if i == output or units[i, TWIN] == output:
                box[LOW, i], output = max(box[LOW, i], cut), i


@jitable
def _fit(
    tables: Tables, units: Ints, regions: Regions | None, space: Space, corners: Ints, cost: Floats, box: Floats
) -> bool:
    """Rebuild the hulls that differ for this box, and shrink it to them. Return whether every unit has an output."""
    hull, spans = space.hull, space.spans
    for i in range(len(units)):
        low, high, twin, first, end = box[LOW, i], box[HIGH, i], units[i, TWIN], spans[i, OWN], spans[i, OWN_END]
        if low > high:
            return False
        if units[i, KIND] < 0:
            continue
        if twin >= 0 and low == box[LOW, twin] and high == box[HIGH, twin]:
            first, end = spans[twin, FIRST], spans[twin, END]
        elif end == first or low != hull[first, OUTPUT] or high != hull[end - 1, OUTPUT]:
            spans[i, OWN_END] = end = build_hull(tables, cost, corners, units[i, KIND], low, high, hull, first)
            if end == first:
                return False
        spans[i, FIRST], spans[i, END] = first, end
        box[LOW, i], box[HIGH, i] = hull[first, OUTPUT], hull[end - 1, OUTPUT]
    fits = True
    if regions is not None:
        for unit in range(len(regions.functions)):
            fits &= fit_region(regions, unit, box)
    return fits


@jitable
def _linearise(
    space: Space, rows: Rows, scratch: Floats, levels: Floats, box: Floats, attempt: int, damping: float
) -> float:
    """Move the tangent towards POINT and put it into the rows. Return the share of the way, which a secant sets."""
    tangent, before, overlap = space.tangent, 0.0, 0.0
    for i in range(len(tangent) if attempt > 1 else 0):
        before += scratch[i, _STEP] ** 2
        overlap += scratch[i, _STEP] * (box[POINT, i] - tangent[i])
    if before > overlap:
        damping = min(damping * before / (before - overlap), 1.0)
    for i in range(len(tangent)):
        scratch[i, _STEP] = min(max(box[POINT, i], box[LOW, i]), box[HIGH, i]) - tangent[i]
        tangent[i] = min(max(tangent[i] + damping * scratch[i, _STEP], box[LOW, i]), box[HIGH, i])
    for r in range(len(levels)):
        space.levels[r] = levels[r] + (r == 0) * rows.B00
    for i in range(len(rows.B)):
        pull = 0.0
        for j in range(len(rows.B)):
            pull += rows.B[i, j] * tangent[j]
        space.levels[0] -= pull * tangent[i]
        space.linear[0, i] = 1 - rows.B0[i] - 2 * pull
    return damping


@jitable
def _choose_alike(space: Space, one: int, other: int) -> bool:
    """Return whether two outputs are equal in every choice of the mixture."""
    hull, choices = space.hull, space.choices
    for s in range(len(space.weights)):
        if space.weights[s] > 0 and hull[choices[s, one], OUTPUT] != hull[choices[s, other], OUTPUT]:
            return False
    return True


@jitable
def _mix(units: Ints, space: Space, rows: Rows, scratch: Floats, demand: float, box: Floats) -> float:
    """Write the relaxed dispatch to POINT, and return the $ by which the estimate of the loss misleads there.

    Identical units that make the same choices each take their own slice of the mixture, in rising order. That meets
    the rows as well as equal shares would, and leaves all but a few of them on a vertex.
    """
    hull, choices, weights, slots = space.hull, space.choices, space.weights, len(space.weights)
    n_chp = 0
    for i in range(len(units)):
        n_chp += units[i, LEAD] != i
        twin, rank = units[i, TWIN], 0.0
        alike = twin >= 0 and _choose_alike(space, i, twin)
        if alike and units[i, KIND] < 0:  # the heat of a CHP unit, whose power must agree too
            alike = _choose_alike(space, i - n_chp, twin - n_chp)
        if alike:
            rank = scratch[twin, _RANK] + 1
        scratch[i, _RANK], scratch[i, _RUN] = rank, rank + 1
    surplus = -demand - rows.B00
    for i in range(len(units) - 1, -1, -1):
        run, rank, total = scratch[i, _RUN], scratch[i, _RANK], 0.0
        if rank > 0:
            scratch[units[i, TWIN], _RUN] = run
        for s in range(slots):
            share = weights[s] if units[i, LEAD] == i else scratch[units[i, LEAD], _SHARES + s]
            if run > 1 and share > 0:
                below, x = 0.0, hull[choices[s, i], OUTPUT]
                for t in range(slots):
                    other = hull[choices[t, i], OUTPUT]
                    below += weights[t] * (other < x or (other == x and t < s))
                share = max(min(run * (below + share), rank + 1) - max(run * below, rank), 0.0)
            scratch[i, _SHARES + s] = share
            total += share
        mean, cost, least, most, spread = 0.0, 0.0, np.inf, -np.inf, 0.0
        for s in range(slots):
            if scratch[i, _SHARES + s] > 0:
                scratch[i, _SHARES + s] = share = scratch[i, _SHARES + s] / total
                x = hull[choices[s, i], OUTPUT]
                mean, cost = mean + share * x, cost + share * hull[choices[s, i], COST]
                least, most, spread = min(least, x), max(most, x), spread + share * (x - space.tangent[i]) ** 2
        box[POINT, i] = min(max(min(max(mean, least), most), box[LOW, i]), box[HIGH, i])
        scratch[i, _MEAN_COST], scratch[i, _LEAST], scratch[i, _MOST] = cost, least, most
        scratch[i, _SPREAD] = spread * (rows.bends[0, i] + rows.bends[1, i])
    for i in range(len(rows.B)):
        delivered = 1 - rows.B0[i]
        for j in range(len(rows.B)):
            delivered -= rows.B[i, j] * box[POINT, j]
        surplus += delivered * box[POINT, i]
    return abs(surplus) * max(abs(space.prices[1, 0]), rows.typical[0]) if len(rows.B) else 0.0


@jitable
def _score(
    tables: Tables,
    units: Ints,
    rows: Rows,
    regions: Regions | None,
    space: Space,
    scratch: Floats,
    cost: Floats,
    box: Floats,
    result: Floats,
    missed: float,
) -> float:
    """Write SCORE, BRANCH and CUT, and return the $ that tangents to CHP units' exponentials lose.

    A unit between vertices scores what it truly costs beyond their mixture. The `missed` $ of the loss are shared
    among the units by their distance from its tangent.
    """
    hull, spare, equalities, spread, lost = space.hull, len(space.hull) - 1, len(space.linear), 1e-300, 0.0
    for i in range(len(rows.B)):
        spread += scratch[i, _SPREAD]
    result[SCORE] = 0.0
    breach_price = _OUTSIDE * max(rows.typical[0], abs(space.prices[1, 0]))
    for i in range(len(units)):
        if units[i, KIND] < 0 and units[i, LEAD] == i:
            continue
        x, least, most = box[POINT, i], scratch[i, _LEAST], scratch[i, _MOST]
        between, score, output = least < x < most, 0.0, i
        cut, distant = x if between else (x + space.tangent[i]) / 2, scratch[i, _SPREAD] / spread * missed
        if regions is not None and units[i, KIND] < 0:
            unit, j = i - regions.first, units[i, LEAD]
            for f in range(hull.shape[1] - COST):
                estimate = estimate_at(regions, unit, f, space.tangent[i], x, box[POINT, j])
                price = max(space.prices[1, equalities + f - 1], rows.typical[equalities + f - 1]) if f else 1.0
                loss = price * (chp_cost(regions.functions[unit], f, x, box[POINT, j]) - estimate)
                hull[spare, COST + f], lost, distant = -estimate if f else estimate, lost + loss, distant + loss
            outside = distance_outside(regions, unit, x, box[POINT, j]) - 2 * regions.slack
            score, between = breach_price * max(outside, 0.0), True
        elif between:
            look_up(tables, cost, units[i, KIND], x, hull, spare)
        if between and hull[spare, COST] == np.inf:
            score = breach_price * min(x - least, most - x)
        elif between:
            score += max(hull[spare, COST] - scratch[i, _MEAN_COST], 0.0)
            for column in range(TERMS, hull.shape[1]):
                shortfall, r = -hull[spare, column], equalities + column - TERMS
                for s in range(len(space.weights)):
                    shortfall += scratch[i, _SHARES + s] * hull[space.choices[s, i], column]
                score += max(shortfall, 0.0) * max(space.prices[1, r], rows.typical[r])
        if regions is not None and units[i, KIND] < 0 and score > distant:
            j = units[i, LEAD]
            heat_variance = (scratch[j, _MOST] - box[POINT, j]) * (box[POINT, j] - scratch[j, _LEAST])
            output = j if heat_variance > (most - x) * (x - least) else i
            least, most = scratch[output, _LEAST], scratch[output, _MOST]
            cut = nearest_notch(regions, i - regions.first, int(output == j), least, most, box[POINT, output])
        if score + distant > result[SCORE] and box[LOW, output] < cut < box[HIGH, output]:
            result[SCORE], result[BRANCH], result[CUT] = score + distant, output, cut
    return lost


@jitable
def _trim(space: Space, rows: Rows, box: Floats, room: float) -> None:
    """Move each limit of the box in to where the unit's reduced cost at the best prices has fallen to `room`."""
    hull, prices, equalities = space.hull, space.prices, len(space.linear)
    for r in range(len(space.levels)):
        prices[0, r] = prices[1, r]
    for i in range(len(space.spans)):
        first, end, slope, most = space.spans[i, FIRST], space.spans[i, END], 0.0, np.inf
        if end - first < 2 or rows.bends[int(prices[0, 0] < 0), i] > 0:
            continue
        for r in range(equalities):
            slope += prices[0, r] * space.linear[r, i]
        for k in range(first, end):
            most = min(most, priced(hull, k, prices, equalities, 1.0, slope) + room)
        for side in range(2):
            k, step = (first, 1) if side == LOW else (end - 1, -1)
            outer = priced(hull, k, prices, equalities, 1.0, slope)
            while outer > most:
                inner = priced(hull, k + step, prices, equalities, 1.0, slope)
                share = (outer - most) / (outer - inner) if inner < most else 1.0
                box[side, i] = hull[k + step, OUTPUT] + (1 - share) * (hull[k, OUTPUT] - hull[k + step, OUTPUT])
                k, outer = k + step, inner
