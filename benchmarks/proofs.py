"""Remake the proofs that ship with the catalogue, and their table: ``python -m benchmarks.proofs [NAME ...]``."""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks._best import keep_if_best, store
from benchmarks._tables import publish
from benchmarks.certificates import catalogue_parser, certified, warm_up
from ed_plugins import list_systems, load_system, stored_certificate, verify
from ed_plugins.baselines._proofs.checker import Floats, read_proof
from ed_plugins.baselines._proofs.write import save_proof, with_checked_bound
from ed_plugins.baselines._stored import PROOFS

BUDGET = 10_000_000
"""Bytes, for all the proofs."""
BITS = {"prices": 26, "tangents": 18, "charges": 26}
"""The binary digits kept in a large proof. Cuts keep all theirs, as some clear a ramp by only 2e-9 MW."""
LARGE = 50_000
MOST_LOST = 0.05
"""A proof stays whole if rounding it would widen its gap by more than this share."""


def shortened(values: Floats, bits: int) -> Floats:
    """Round to so many binary digits, which keeps signs and order, and lets the rest compress to nothing."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2.0**bits), exponent - bits)


def remake(name: str, options: argparse.Namespace) -> None:
    """Prove a system, from its certified dispatch unless the certificate is to be remade from the system alone."""
    system, target = load_system(name), PROOFS / f"{name}.proof"
    start = None if options.certificates else stored_certificate(name).dispatch
    with TemporaryDirectory() as folder:
        path = Path(folder) / target.name
        certificate = certified(name, options, method="branch", start=start, proof=path)
        if options.certificates:
            store(name, replace(certificate, proof_bound=None))
        proof = read_proof(path)
        if path.stat().st_size > LARGE:
            short = proof._replace(**{field: shortened(getattr(proof, field), bits) for field, bits in BITS.items()})
            short = with_checked_bound(system, short)
            if short.cost - short.lower_bound <= (1 + MOST_LOST) * (proof.cost - proof.lower_bound):
                save_proof(path, system, proof := short)
        room = BUDGET - sum(other.stat().st_size for other in PROOFS.glob("*.proof") if other != target)
        if (size := path.stat().st_size) > room:
            raise SystemExit(f"{name}: its proof takes {size:,} bytes, but {room:,} are left; lower --time-limit")
    save_proof(target, system, proof)


def publish_table() -> None:
    """Check every shipped proof, and give its dispatch to the certificate if that has a dearer one."""
    rows, totals = [], np.zeros(3)
    for name in list_systems():
        began, found = process_time(), verify(name)
        if not found.supported:
            raise SystemExit(f"{name}: {found.reason}")
        figures = found.leaves, (PROOFS / f"{name}.proof").stat().st_size / 1000, process_time() - began
        keep_if_best(name, found.dispatch)
        rows.append([name, f"{found.lower_bound:,.4f}", f"{found.gap:.1e}", *_cells(*figures)])
        totals += figures
    rows.append(["All", "", "", *_cells(*totals)])
    publish("proofs", ["System", "Checked bound", "Checked gap", "Leaves", "kB", "Seconds"], rows, 1)


def _cells(leaves: float, kilobytes: float, seconds: float) -> list[str]:
    return [f"{leaves:,.0f}", f"{kilobytes:,.1f}", f"{seconds:.2f}"]


def main() -> None:
    parser = catalogue_parser(__doc__, dynamic_gap=1e-7, time_limit=120.0)
    parser.add_argument("--certificates", action="store_true", help="store each run's certificate too")
    steps = parser.add_mutually_exclusive_group()
    steps.add_argument("--table", action="store_true", help="only check the proofs and write the table")
    steps.add_argument("--no-table", action="store_true", help="only remake the proofs")
    options = parser.parse_args()
    PROOFS.mkdir(exist_ok=True)
    if options.certificates:
        warm_up(options.names)
    for name in () if options.table else options.names:
        remake(name, options)
    if not options.no_table:
        publish_table()


if __name__ == "__main__":
    main()
