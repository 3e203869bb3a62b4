"""Remake the certificates that ship with the catalogue: ``python -m benchmarks.certificates [NAME ...]``."""

import argparse
from collections.abc import Iterable

from benchmarks._best import store
from ed_plugins import Certificate, certify, list_systems, load_system
from ed_plugins.baselines import Status


def catalogue_parser(description: str | None, dynamic_gap: float, time_limit: float) -> argparse.ArgumentParser:
    """Return a parser for names in the catalogue, a gap and a time limit."""

    def known(name: str) -> str:
        if name not in list_systems():
            raise argparse.ArgumentTypeError(f"not in the catalogue: {name}")
        return name

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", type=known, default=list_systems(), metavar="NAME", help="default: all")
    parser.add_argument("--gap", type=float, help=f"default: 1e-9, or {dynamic_gap:g} for a dynamic system")
    parser.add_argument("--time-limit", type=float, default=time_limit, help="seconds a system; default: %(default)s")
    parser.set_defaults(dynamic_gap=dynamic_gap)
    return parser


def warm_up(names: Iterable[str]) -> None:
    """Compile off the clock, on the first system of each family."""
    for name in {load_system(name).family: name for name in reversed(list(names))}.values():
        certify(name, gap=1e-3, time_limit=300, method="branch")


def certified(name: str, options: argparse.Namespace, **arguments: object) -> Certificate:
    """Certify a system as the options say, and print a line. Ctrl-C ends the program, so nothing is replaced."""
    usual = options.dynamic_gap if load_system(name).is_dynamic else 1e-9
    found = certify(name, gap=usual if options.gap is None else options.gap, time_limit=options.time_limit, **arguments)
    if found.status is Status.INTERRUPTED:
        raise SystemExit(f"{name}: interrupted, so its stored file is unchanged")
    bounds = f"{found.lower_bound:16,.4f} {found.cost:16,.4f}"
    print(f"{name:15} {found.status:10} {bounds}  gap {found.gap:.1e} {found.seconds:7.2f} s", flush=True)
    return found


def main() -> None:
    options = catalogue_parser(__doc__, dynamic_gap=1e-7, time_limit=900.0).parse_args()
    warm_up(options.names)
    for name in options.names:
        store(name, certified(name, options))


if __name__ == "__main__":
    main()
