"""The notice that explains the pause of a first run."""

import sys
from contextlib import AbstractContextManager

from ed_plugins._cli.output import say
from ed_plugins._compile_log import at_first_compile


def _announce(_: str) -> None:
    if sys.stderr.isatty():
        say("compiling numerical kernels; this takes some seconds, and later runs reuse them")


def announcing_compiles() -> AbstractContextManager[None]:
    """Tell a person at a terminal if a kernel is compiled within the block, here or in a study's worker."""
    return at_first_compile(_announce)
