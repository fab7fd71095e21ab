"""Will next season be epidemic? The SVM ensemble and cycle rule of McGough et al. (2021)."""

from arbowatch import Model, hookimpl
from arbowatch_svm_markov.model import SvmMarkov

__all__ = ["SvmMarkov"]


@hookimpl
def register_models() -> list[type[Model]]:
    """Offer ``svm-markov``."""
    return [SvmMarkov]
