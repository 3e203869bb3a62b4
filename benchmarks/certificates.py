"""Remake the certificates that ship with the catalogue: ``python -m benchmarks.certificates [NAME ...]``."""

import argparse

from benchmarks.dynamic_bounds import warm_up
from ed_plugins import certify, list_systems, load_system
from ed_plugins.baselines import Status
from ed_plugins.baselines._stored import FOLDER


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: the whole catalogue")
    parser.add_argument("--gap", type=float, help="default: 1e-9, or 1e-7 for a dynamic system")
    parser.add_argument("--time-limit", type=float, default=900.0, help="seconds a system; default: %(default)s")
    options = parser.parse_args()
    if unknown := set(options.names) - set(list_systems()):
        parser.error(f"not in the catalogue: {', '.join(sorted(unknown))}")
    FOLDER.mkdir(exist_ok=True)
    warm_up()
    for name in options.names or list_systems():
        usual = 1e-7 if load_system(name).is_dynamic else 1e-9
        found = certify(name, gap=usual if options.gap is None else options.gap, time_limit=options.time_limit)
        if found.status is Status.INTERRUPTED:
            raise SystemExit(f"{name}: interrupted, so its stored certificate is unchanged")
        found.save(FOLDER / f"{name}.json")
        bounds = f"{found.lower_bound:16,.4f} {found.cost:16,.4f}"
        print(f"{name:11} {found.status:10} {bounds}  gap {found.gap:.1e} {found.seconds:7.2f} s", flush=True)


if __name__ == "__main__":
    main()
