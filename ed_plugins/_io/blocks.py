"""Another path to two names of `formats.reader`. Import them from there."""

from ed_plugins._io.formats.reader import Reader, split_sheet

__all__ = ["Reader", "split_sheet"]
