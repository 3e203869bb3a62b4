"""Another path to two names of `meaning.figures`. Import them from there."""

from ed_plugins._io.meaning.figures import Figure, Quantity

__all__ = ["Figure", "Quantity"]
