"""A search whose bound goes to the independent checker before it is reported."""

import warnings
from contextlib import suppress
from dataclasses import replace
from math import inf, isfinite

from ed_plugins._system.system import System
from ed_plugins.baselines._certificate import NOT_ASKED, Certificate, supports
from ed_plugins.baselines._clock import OutOfTime
from ed_plugins.baselines._evidence import Evidence, Wanted
from ed_plugins.baselines._proofs.checker import Proof, Stopped
from ed_plugins.baselines._proofs.write import proof_of, with_checked_bound
from ed_plugins.baselines._routes import ask_solver, is_own_search, prove
from ed_plugins.baselines._tracker import CONTRADICTION, SearchRefuted, Tracker

_CHECK_SHARE = 0.2
"""Of a time limit, kept back from the search for the check."""
_GRACE = 0.5
"""Seconds that a check may take beyond the time limit, or after Ctrl-C."""


class Checking:
    """Runs a method on a tracker, and holds the bound to what the checker supports.

    Attributes
    ----------
    proof
        The search's evidence, if it left any. It states the bound that the checker found, or else the search's own.
    """

    def __init__(
        self, system: System, tracker: Tracker, method: str, solver: str, *, check: bool, for_proof: bool
    ) -> None:
        self._tracker, self._method, self._solver, self._check = tracker, method, solver, check
        self._system, self._limit = system, tracker.limit
        if for_proof:
            self._wanted = Wanted.PROOF
        elif check and is_own_search(tracker.form, method, solver):
            self._wanted = Wanted.CHECK
        else:
            self._wanted = Wanted.BOUND
        self.proof: Proof | None = None
        self._supported: float | None = None
        """The checker's bound, once it has finished."""
        self._interrupted_at = inf

    def run(self) -> None:
        """Search, check, and go on by the MILP if the search is refuted."""
        tracker = self._tracker
        if self._check and self._wanted is not Wanted.BOUND:
            tracker.limit *= 1 - _CHECK_SHARE
        try:
            evidence = prove(tracker, self._method, self._solver, self._wanted)
        except SearchRefuted:
            if not self._check:
                raise
            self._supported = -inf
            self._go_on_by_milp("a feasible dispatch contradicts the search's bound")
            return
        if evidence is None:
            return
        self.proof = proof_of(self._system, evidence)
        if self._check:
            with suppress(Stopped):
                self.proof = with_checked_bound(self._system, self.proof, self._must_stop)
                self._supported = self.proof.lower_bound
        if self._supported is not None:
            self._settle(evidence, self._supported)

    def certificate(self) -> Certificate:
        """Return what is known now, and whether it is checked."""
        certificate = self._tracker.certificate(self._system, "milp" if self._method == "auto" else self._method)
        if self._supported is not None and supports(self._supported, certificate):
            return replace(certificate, checked=True)
        return replace(certificate, why_unchecked=self._why_unchecked(certificate))

    def _must_stop(self) -> bool:
        tracker = self._tracker
        if tracker.interrupted:
            self._interrupted_at = min(self._interrupted_at, tracker.elapsed)
        return tracker.elapsed > min(self._limit, self._interrupted_at) + _GRACE

    def _settle(self, evidence: Evidence, supported: float) -> None:
        """Give the tracker the checker's bound in the place of the search's, unless they differ only by rounding."""
        tracker = self._tracker
        claimed = min(evidence.bound, tracker.lower_bound)
        if supported < claimed - max(tracker.target, CONTRADICTION) * tracker.scale:
            fault = f"the checker supports {_in_words(supported)}, but the search gave {_in_words(claimed)}"
            self._go_on_by_milp(fault)
        elif tracker.gap > tracker.target and tracker.lower_bound < supported < inf:
            tracker.raise_bound(supported, tracker.prover or ("paths" if tracker.form.is_dynamic else "branch"))
        elif claimed < tracker.lower_bound:
            return  # the bound is not this tree's
        elif tracker.gap > tracker.target or supported >= tracker.cost - tracker.target * tracker.scale:
            tracker.withdraw(supported)

    def _go_on_by_milp(self, fault: str) -> None:
        tracker = self._tracker
        tracker.withdraw(-inf if self._supported is None else self._supported)
        message = f"{tracker.form.name}: {fault}; that is withdrawn, and the MILP goes on from what is supported"
        warnings.warn(message, stacklevel=5)
        tracker.limit = self._limit
        tracker.note_obstacle(f"{fault}, and the MILP could not close the gap")
        with suppress(OutOfTime):
            if not tracker.done:
                ask_solver(tracker, "milp", self._solver)

    def _why_unchecked(self, certificate: Certificate) -> str:
        if certificate.lower_bound == -inf:
            return "there is no bound"
        if not self._check:
            return NOT_ASKED
        by_solver = not self._tracker.prover
        if self._supported is None and by_solver:
            return "it rests on a solver's word alone"
        if self._supported is None:
            return "the check was interrupted" if self._tracker.interrupted else "there was no time to check it"
        word = "a solver's" if by_solver else "the search's"
        return f"it rests on {word} word alone; the checker supports {_in_words(self._supported)}"


def _in_words(bound: float) -> str:
    if isfinite(bound):
        return f"a bound of {bound:,.12g}"
    return "infeasibility" if bound > 0 else "no bound"
