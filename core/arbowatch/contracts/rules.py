"""How a broken rule is reported."""

from collections.abc import Iterator
from contextlib import contextmanager


class ContractError(AssertionError):
    """A plugin breaks a rule."""


@contextmanager
def rule(name: str, text: str) -> Iterator[None]:
    """Whatever goes wrong in the block is a breach of this rule; its traceback is kept."""
    try:
        yield
    except ContractError as error:
        raise ContractError(f"{name} {text}: {error}") from None
    except Exception as error:
        raise ContractError(f"{name} {text}: {type(error).__name__}: {error}") from error


def require(condition: object, finding: str) -> None:
    """Within `rule`: an ``assert`` that ``python -O`` does not remove."""
    if not condition:
        raise ContractError(finding)
