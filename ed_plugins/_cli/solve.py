"""The ``solve`` command."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ed_plugins._cli.output import DEFAULT_EVALS, JsonFlag, print_dispatch, print_facts, print_json, running_users_code
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options
from ed_plugins.algorithms._support.registry import RIVALS, algorithm_names

_ALGORITHM_HELP = (
    f"One of {', '.join((*algorithm_names(), *RIVALS))}, or module:Class or module:function. "
    "'NAME(pop_size=50)' sets parameters."
)
Handling = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="How constraints are met: project, slack, penalty or repair. By default the papers' algorithms use their "
        "own, and others project. 'NAME(handling=repair)' sets it for one algorithm.",
    ),
]


@with_system_options
def solve_command(
    source: SystemArgument,
    options: SystemOptions,
    specification: Annotated[str, typer.Option("--algorithm", "-a", metavar="NAME", help=_ALGORITHM_HELP)] = "inpso",
    evals: Annotated[int | None, typer.Option(help=f"Evaluations; {DEFAULT_EVALS:,} if no budget is given.")] = None,
    seconds: Annotated[float | None, typer.Option(help="A time limit.")] = None,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 1,
    handling: Handling = None,
    certificate_file: Annotated[
        Path | None, typer.Option("--certificate", metavar="FILE", help="Measure the gap against this certificate.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run one algorithm, and print its best feasible dispatch with the gap to the bound if one is known."""
    from ed_plugins import Certificate, InputError, emission, stored_certificate
    from ed_plugins._audit.refutation import REFUTED, refutes
    from ed_plugins._system.dispatch import part_sizes
    from ed_plugins.algorithms._support.handling import handling_for, with_handling_from_text
    from ed_plugins.algorithms._support.run import run_algorithm
    from ed_plugins.baselines._certificate import check_label, finite_or_none
    from ed_plugins.problems._landscape import checked_handling

    system = options.load(source)
    certificate = stored_certificate(system) if certificate_file is None else Certificate.load(certificate_file)
    if certificate is not None and certificate.system_hash != system.content_hash:
        raise InputError(f"{certificate_file}: was made for {certificate.system_name}, whose data differ from these")
    if evals is None and seconds is None:
        evals = DEFAULT_EVALS
    with running_users_code():
        (label, algorithm, needs_emission), asked = with_handling_from_text(specification)
        if needs_emission:
            raise InputError(f"algorithm {label}: finds a front, not one dispatch; run it with ed-plugins compare")
        handling = handling_for(label, algorithm, asked, None if handling is None else checked_handling(handling))
        run = run_algorithm(algorithm, system, evals=evals, seconds=seconds, seed=seed, handling=handling)
    refutation = ""
    if certificate and run.dispatch is not None and refutes(system, run.cost, run.dispatch, certificate.lower_bound):
        refutation = (
            f"the dispatch is feasible and costs {run.cost:,.4f}, below the bound {certificate.lower_bound:,.4f}"
        )
        warnings.warn(f"{system.name}: the lower bound is wrong: {refutation}", RuntimeWarning, stacklevel=1)
        certificate = replace(certificate, checked=False, why_unchecked=REFUTED)
    bound = certificate and finite_or_none(certificate.lower_bound)
    gap = certificate and finite_or_none(certificate.gap_of(run.cost))
    black_box = getattr(algorithm, "black_box", True)
    emitted = emission(system, run.dispatch) if system.has_emission and run.dispatch is not None else None
    if as_json:
        content = {
            "system": system.name,
            "algorithm": label,
            "black_box": black_box,
            "handling": handling,
            "seed": seed,
        }
        outcome = {"feasible": run.dispatch is not None, "cost": finite_or_none(run.cost), "lower_bound": bound}
        check = {"checked": bool(certificate and certificate.checked), "refutation": refutation}
        outcome |= {"emission": emitted} if system.has_emission else {}
        parts = [name for name, size in part_sizes(system).items() if size or name == "heat"]
        outputs = dict.fromkeys(parts) if run.dispatch is None else run.dispatch.to_dict()
        print_json({**content, **outcome, **check, "gap": gap, "n_eval": run.n_eval, "seconds": run.seconds, **outputs})
    else:
        facts = {
            **({"WRONG BOUND": refutation} if refutation else {}),
            "system": system.name,
            "algorithm": f"{label}{'' if black_box else ' (not black-box)'}, seed {seed}",
            "handling": handling,
            "evaluations": f"{run.n_eval:,} in {run.seconds:.2f} s",
            "cost": "no feasible dispatch was found" if run.dispatch is None else f"{run.cost:,.4f}",
            **({} if emitted is None else {"emission": f"{emitted:,.10g} {system.emission_unit}".rstrip()}),
            "lower bound": "none is known; ed-plugins certify computes one",
        }
        if certificate is not None and bound is not None:
            facts["lower bound"] = f"{bound:,.4f} ({check_label(certificate)})"
        print_facts(facts if gap is None else {**facts, "gap": f"{gap:.2e}"})
        if run.dispatch is not None:
            print()
            print_dispatch(system, run.dispatch)
    if run.dispatch is None or refutation:
        raise typer.Exit(1)
