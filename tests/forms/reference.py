"""A form's cost, constraints and optimum, worked out from its records with none of the library's code."""

import math

import numpy as np

from ed_plugins._system.curves import C0, C1, C2, C3, RATE, SCALE
from ed_plugins._system.polygon import convex_parts
from ed_plugins._system.rows import AT_LEAST, AT_MOST, CEILING, CEILING_SLOPE, HOURLY, RUNNING


def _term(term, x, exp=math.exp):
    value = term[C0] + sum(term[c] * x**power for power, c in enumerate((C1, C2, C3), 1) if term[c])
    return value + term[SCALE] * exp(term[RATE] * x) if term[SCALE] else value


def _smooth_cost(part, x):
    return part.c0 + sum(c * x**power for power, c in enumerate((part.c1, part.c2, part.c3), 1) if c)


def _emitted(form, variable, x, exp=math.exp):
    if not form.emission_price:
        return 0.0
    c0, c1, c2, scale, rate = variable.emission
    return form.emission_price * (c0 + c1 * x + c2 * x * x + (scale * exp(rate * x) if scale else 0.0))


def _pair_cost(pair, p, h):
    return pair.c0 + pair.p1 * p + pair.p2 * p * p + pair.h1 * h + pair.h2 * h * h + pair.ph * p * h


def _loss(form, row, x):
    if form.losses is None or row >= len(form.losses.B00):
        return 0.0
    B, B0, B00, rows = (part.tolist() for part in form.losses)
    own = [i for i, owner in enumerate(rows) if owner == row]
    return B00[row] + sum(B0[i] * x[i] + sum(B[i][j] * x[i] * x[j] for j in own) for i in own)


def _spanned(row, sums):
    if row.span == HOURLY:
        return sums
    so_far = [sum(sums[: hour + 1]) for hour in range(len(sums))]
    return so_far if row.span == RUNNING else so_far[-1:]


def _pairs(form, outputs):
    first, count = form.n_units, len(form.pairs)
    return zip(form.pairs, outputs[first : first + count], outputs[first + count : first + 2 * count], strict=True)


def _sides(part, p, h):
    """How far a point is inside each side of an anticlockwise polygon."""
    for (p0, h0), (p1, h1) in zip(part, part[1:] + part[:1], strict=True):
        yield ((p1 - p0) * (h - h0) - (h1 - h0) * (p - p0)) / math.hypot(p1 - p0, h1 - h0)


def surpluses(form, x):
    """For each row, an array of its sums less its levels."""
    hours, found = np.reshape(x, (form.hours, -1)).tolist(), []
    for number, row in enumerate(form.rows):
        sums = []
        for outputs in hours:
            pairs = zip(row.terms.tolist(), outputs, strict=True)
            total = sum(min(_term(term, y), term[CEILING] + term[CEILING_SLOPE] * y) for term, y in pairs)
            sums.append(total - _loss(form, number, outputs))
        found.append(np.array(_spanned(row, sums)) - row.levels)
    return found


def breach(form, x):
    """The most by which a point breaks any constraint."""
    hours = np.reshape(x, (form.hours, -1))
    worst = [0.0]
    for row, surplus in zip(form.rows, surpluses(form, x), strict=True):
        worst += list(-row.sense * surplus if row.sense else abs(surplus))
    for variable, own in zip(form.variables, hours.T, strict=True):
        worst += [*(variable.lower - own), *(own - variable.upper)]
        worst += [*((variable.hourly_min or own) - own), *(own - (variable.hourly_max or own))]
        worst += [min(y - low, high - y) for y in own for low, high in variable.zones]
        rises = np.diff(own, prepend=own[0] if variable.link.start is None else variable.link.start)
        worst += [*(rises - variable.link.up), *(-rises - variable.link.down)]
    for outputs in hours:
        for pair, p, h in _pairs(form, outputs):
            worst.append(-max(min(_sides(part, p, h)) for part in convex_parts(pair.corners)))
    return max(worst)


def cost(form, x):
    """The cost of a point that keeps its limits."""
    total = 0.0
    for hour, outputs in enumerate(np.reshape(x, (form.hours, -1)).tolist()):
        for variable, y in zip(form.variables, outputs, strict=True):
            inside = min(max(y, variable.lower), variable.upper)
            parts = [part for part in variable.ranges if part.low <= inside <= part.high]
            total += min(_smooth_cost(part, y) + abs(part.e * math.sin(part.f * (part.low - y))) for part in parts)
            total += _emitted(form, variable, y) + (variable.tariff[hour] * y if variable.tariff else 0.0)
        total += sum(_pair_cost(*block) for block in _pairs(form, outputs))
    return total


def scip_optimum(form, seconds=60, add_supply=None):
    """Return SCIP's lower bound and its best cost. They meet but for its tolerances, unless time runs out.

    ``add_supply(model, one_of)`` may add to the model, and lists more terms for the sums as (row, hour, term).
    """
    import pyscipopt as scip

    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-8, "numerics/feastol": 1e-8})

    def one_of(alternatives):
        """Each alternative lists expressions that must not be positive."""
        chosen = [model.addVar(vtype="B") for _ in alternatives]
        model.addCons(scip.quicksum(chosen) == 1)
        for flag, expressions in zip(chosen, alternatives, strict=True):
            for expression in expressions:
                excess = model.addVar()
                model.addCons(expression <= excess)
                model.addConsIndicator(excess <= 0, flag)

    def cost_of(variable, y):
        paid, alternatives = model.addVar(lb=None), []
        for part in variable.ranges:
            ripples = [sign * part.e * scip.sin(part.f * (part.low - y)) for sign in (1, -1)] if part.e else [0.0]
            alternatives.append([part.low - y, y - part.high, *(_smooth_cost(part, y) + r - paid for r in ripples)])
        if len(alternatives) > 1:
            one_of(alternatives)
        else:
            for expression in alternatives[0]:
                model.addCons(expression <= 0)
        return paid

    def term_of(term, y):
        if term[CEILING] == math.inf:
            return _term(term, y, scip.exp)
        value, lines = model.addVar(lb=None), [_term(term, y), term[CEILING] + term[CEILING_SLOPE] * y]
        for line in lines:
            model.addCons(value <= line)
        one_of([[line - value] for line in lines])
        return value

    x = [[model.addVar(lb=v.lower, ub=v.upper) for v in form.variables] for _ in range(form.hours)]
    costs = []
    for hour, outputs in enumerate(x):
        for output, (variable, y) in enumerate(zip(form.variables, outputs, strict=True)):
            costs += [cost_of(variable, y), _emitted(form, variable, y, scip.exp)]
            costs.append(float(variable.tariff[hour]) * y if variable.tariff else 0.0)
            if variable.hourly_min:
                model.addCons(y >= variable.hourly_min[hour])
            if variable.hourly_max:
                model.addCons(y <= variable.hourly_max[hour])
            for low, high in variable.zones:
                one_of([[y - low], [high - y]])
            before = x[hour - 1][output] if hour else variable.link.start
            if before is not None and variable.link.up < math.inf:
                model.addCons(y - before <= variable.link.up)
            if before is not None and variable.link.down < math.inf:
                model.addCons(before - y <= variable.link.down)
        for pair, p, h in _pairs(form, outputs):
            costs.append(_pair_cost(pair, p, h))
            one_of([[-side for side in _sides(part, p, h)] for part in convex_parts(pair.corners)])
    supply = list(add_supply(model, one_of)) if add_supply else []
    for number, row in enumerate(form.rows):
        terms = row.terms.tolist()
        sums = [sum(map(term_of, terms, outputs), 0 * outputs[0]) - _loss(form, number, outputs) for outputs in x]
        for _, hour, term in (entry for entry in supply if entry[0] == number):
            sums[hour] += term
        for total, level in zip(_spanned(row, sums), row.levels.tolist(), strict=True):
            if row.sense != AT_LEAST:
                model.addCons(total <= level)
            if row.sense != AT_MOST:
                model.addCons(total >= level)
    objective = model.addVar(lb=None)
    model.addCons(sum(costs) <= objective)
    model.setObjective(objective)
    model.optimize()
    return model.getDualbound(), model.getPrimalbound()
