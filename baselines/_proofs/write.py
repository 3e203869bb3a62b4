"""From the evidence of a search to the file that `checker` reads."""

import json
import lzma
import warnings
from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from ed_plugins import __version__
from ed_plugins._errors import InputError, InputWarning
from ed_plugins._files import PathLike, write_atomic
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins._system.water import without_water
from ed_plugins.baselines._certificate import Certificate, finite_or_none, supports
from ed_plugins.baselines._evidence import Evidence, Tree
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.checker import EMPTY, LEAF, Proof

_MARGIN = 1e-11
"""The share by which a proof states less than it supports here, since another machine may round differently."""
_UNCHECKED_MARGIN = 1e-9
"""The same for a proof that has not been checked, since the checker allows more for rounding than the search."""


def write_proof(path: PathLike, system: System, proof: Proof, certificate: Certificate) -> Certificate:
    """Write a proof with the certificate's dispatch, and attach the bound that it states to the certificate.

    If that is less than the certificate's bound, a warning gives both. If the file cannot be written, there is a
    warning too, and the certificate comes back as it was.
    """
    if certificate.dispatch is not None:
        proof = proof._replace(cost=certificate.cost, dispatch=certificate.dispatch.x.reshape(system.hours, -1))
    proof = proof._replace(lower_bound=min(proof.lower_bound, proof.cost))
    try:
        save_proof(path, system, proof)
    except InputError as error:
        warnings.warn(f"{error}; so no proof was written, but the certificate stands", InputWarning, stacklevel=3)
        return certificate
    if not supports(proof.lower_bound, certificate):
        claim = certificate.lower_bound
        claimed = f"the certificate's bound of {claim:,.12g}" if isfinite(claim) else "that the system is infeasible"
        warnings.warn(f"{path}: the proof supports a bound of {proof.lower_bound:,.12g}, not {claimed}", stacklevel=3)
    return replace(certificate, proof_bound=proof.lower_bound)


def with_checked_bound(system: System, proof: Proof, stop: Callable[[], bool] = lambda: False) -> Proof:
    """Return the proof, stating the bound that the checker finds. Raises `checker.Stopped` once `stop` says so."""
    try:
        bound = checker.Checker(checker.System(system.to_dict(), stop=stop), proof, stop=stop).bound()
    except (checker.Refused, checker.Unreadable):
        bound = -inf
    if isfinite(bound):
        bound -= _MARGIN * (abs(bound) + system.hours * len(proof.order))
    return proof._replace(lower_bound=min(bound, proof.cost))


def save_proof(path: PathLike, system: System, proof: Proof) -> None:
    """Write a proof's file, atomically."""
    version = 2 if np.ndim(proof.shared_prices) else 1
    arrays = checker.stored_arrays(proof, version)
    header = {
        "content": "ed-plugins proof",
        "format": version,
        "system": system.name[:200],
        "system_hash": system.content_hash,
        "made_by": f"ed-plugins {__version__}",
        "lower_bound": finite_or_none(proof.lower_bound),
        "cost": finite_or_none(proof.cost),
        "shapes": {name: array.shape for name, array in arrays.items()},
    }
    # Whole numbers come first and doubles are 8 bytes apart, which the position bits tell the compressor.
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 6, "lc": 1, "lp": 3, "pb": 3}]
    packed = lzma.compress(b"".join(array.tobytes() for array in arrays.values()), filters=filters)
    write_atomic(path, json.dumps(header).encode() + b"\n" + packed)


def proof_of(system: System, evidence: Evidence) -> Proof:
    """Lay the evidence out to prove its bound, as yet unchecked. Trees beyond the limits lose their newest cuts."""
    keep = _distinct_marks(system, evidence)
    steps = len(evidence.trees) // system.hours * (system.hours - 1)
    charges = evidence.charges[..., 1:-1, :, :].reshape(steps, 2, -1) if keep.any() else np.zeros((steps, 2, len(keep)))
    first = np.repeat(evidence.mark_start[:-1], np.diff(evidence.mark_start))
    arrays = without_water(form_of(system)).arrays
    outputs, n_loss = len(evidence.order), len(arrays.losses.B)
    shared = evidence.shared_prices[:, evidence.shared_prices.shape[1] - (~arrays.hourly).sum() - len(system.hydro) :]
    # Numbers that do not repeat hardly compress, so the file's own limit is the one that counts.
    leaf_bytes = 8 * (2 + evidence.trees[0].prices.shape[1] + n_loss)
    share = min(checker.MAX_FILE_BYTES / leaf_bytes / sum(len(tree.child) for tree in evidence.trees), 1.0)
    most = 2 * (checker.MAX_BOX_ENTRIES // outputs) - 1
    parts = [_in_preorder(tree, min(int(share * len(tree.child)), most)) for tree in evidence.trees]
    tree, cuts, prices, tangents = map(np.concatenate, zip(*parts, strict=True))
    bound = evidence.bound
    if isfinite(bound):
        bound -= _UNCHECKED_MARGIN * max(abs(bound), 1.0)
    return Proof(
        lower_bound=bound,
        cost=inf,
        tree=tree,
        order=evidence.order,
        kinds=evidence.kind if keep.any() else np.zeros(outputs, int),
        mark_start=np.append(0, np.cumsum(keep))[evidence.mark_start] if keep.any() else np.zeros(2, int),
        cuts=cuts,
        prices=prices,
        tangents=tangents,
        curvature=np.array([evidence.under[:n_loss], evidence.over[:n_loss]]),
        shared_prices=np.array(shared.sum()) if system._format == 1 else shared,
        marks=evidence.marks[keep],
        charges=(charges - charges[:, :, first])[:, :, keep],
        dispatch=np.zeros((0, outputs)),
        cases=np.array(evidence.cases),
        case_cuts=np.array(evidence.case_cuts),
    )


def _distinct_marks(system: System, evidence: Evidence) -> Bools:
    """Choose the marks that stay apart when a ramp is added to them. A single hour has no steps, and so no marks."""
    if system.hours == 1:
        return np.zeros(len(evidence.marks), bool)
    arrays = form_of(system).arrays
    size = (np.abs(arrays.lower) + np.abs(arrays.upper))[: system.n_power].max()
    steps = np.diff(evidence.marks, prepend=-inf)
    steps[evidence.mark_start[:-1][np.diff(evidence.mark_start) > 0]] = inf
    return steps > 1e-11 + 1e-14 * size


def _in_preorder(tree: Tree, size: int) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the entries, cuts, prices and tangents of the tree that the first `size` nodes form."""
    child = np.where(tree.child + 1 < size, tree.child, -1)
    children, order, waiting = child.tolist(), [], [0]
    while waiting:
        order.append(waiting.pop())
        if (below := children[order[-1]]) >= 0:
            waiting += [below + 1, below]
    nodes = np.array(order)
    is_leaf = child[nodes] < 0
    entries = np.where(is_leaf, np.where(tree.empty[nodes], EMPTY, LEAF), tree.output[nodes])
    priced = nodes[is_leaf]
    while ((below := tree.child[priced]) >= 0).any():  # a cut that became a leaf takes the prices of one below it
        priced = np.where(below < 0, priced, below + tree.empty[below])
    return entries, tree.cut[nodes[~is_leaf]], tree.prices[priced], tree.tangent[priced]
