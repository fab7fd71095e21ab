"""The settings of `glm` and `glmm`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from arbowatch import Options

LONGEST_LAG = 12


def _as_list(value: Any) -> Any:
    """A command line gives ``2,3,4`` or ``2`` where a settings file gives a list."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int) else value


def _as_table(value: Any) -> Any:
    """``temp_mean:1,2 nino34:6`` as a mapping."""
    if isinstance(value, str):
        return {name: lags for name, _, lags in (part.partition(":") for part in value.split())}
    return value


Lags = Annotated[
    tuple[Annotated[int, Field(ge=0, le=LONGEST_LAG)], ...],
    BeforeValidator(_as_list),
    Field(min_length=1),
]
Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], BeforeValidator(_as_list)]


class GlmOptions(Options):
    """See ``docs/methods/glm.md``."""

    form: Literal["default", "paper"] = "default"
    climate: bool = True
    lags: Annotated[dict[str, Lags], BeforeValidator(_as_table)] = Field(default_factory=dict)
    select: bool | None = None
    traits: Annotated[tuple[str, ...], BeforeValidator(_as_list)] | None = None
    zone: str | None = None
    peak_months: Months = ()
    threshold_deviations: float = Field(default=1.0, ge=0, allow_inf_nan=False)
    threshold_incidence: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    threshold_floor: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    # The highest level, in steps of 0.05, that caught half of Brazil's epidemics of 2005-2008.
    alert_level: float = Field(default=0.25, gt=0, le=1)
    draws: int = Field(default=1000, ge=100, le=20_000)
    seed: int = Field(default=0, ge=0)


class GlmmOptions(GlmOptions):
    """See ``docs/methods/glm.md``."""

    engine: Literal["laplace", "mcmc"] = "laplace"
    hindcasts: int = Field(default=5, ge=0)
    chains: int = Field(default=2, ge=2)
    warmup: int = Field(default=500, ge=10)
    samples: int = Field(default=1000, ge=10)
