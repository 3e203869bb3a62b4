"""The peak memory of a benchmark's process."""

import resource
import sys
from pathlib import Path


def peak_megabytes() -> float:
    """Return the most memory that this process has held.

    On Linux, the `ru_maxrss` of a new process starts at its parent's size, so it would hide a smaller peak.
    """
    if sys.platform == "linux":
        kibibytes = Path("/proc/self/status").read_text(encoding="utf-8").partition("VmHWM:")[2].split()[0]
        return int(kibibytes) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
