"""A quantile regression that is fitted once, on many countries, and applied to any watch.

For quantile level τ at a lead of h years, on the scale of log(1 + cases),

    q(τ) = profile + x'β(h) + exp(x'δ(h)) · [Σₖ aₖ(h) · Cₖ(τ) + volatility · c(h, τ)],

where x are the covariates and Cₖ the climatologies of `predictors`. Each coefficient is a
combination of exp(−h / 0.12), exp(−h / 0.5) and 1, and c is piecewise linear in τ's normal score.
"""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from pydantic import TypeAdapter

from arbowatch import InputError
from arbowatch.quantiles import NORMAL_SCORES
from arbowatch_season.predictors import CLIMATOLOGIES, COVARIATES, Predictors

BUNDLED = Path(__file__).with_name("coefficients.json")
_DECAY_YEARS = np.array([0.12, 0.5, np.inf], np.float32)
# A constant, and one slope for each of z < −1, −1 < z < 0, 0 < z < 1 and z > 1.
LEVEL_BASIS = np.array(
    [
        np.ones_like(NORMAL_SCORES),
        NORMAL_SCORES.clip(max=-1) + 1,
        NORMAL_SCORES.clip(-1, 0),
        NORMAL_SCORES.clip(0, 1),
        NORMAL_SCORES.clip(min=1) - 1,
    ],
    np.float32,
)
_FILE = TypeAdapter(dict[str, list[list[float]]])


class Coefficients(NamedTuple):
    """β, δ, a and c of the module's formula; each has a row for each term of `lead_basis`."""

    location: np.ndarray
    log_scale: np.ndarray
    climatology: np.ndarray
    spread: np.ndarray

    @classmethod
    def neutral(cls) -> Self:
        """The mean of the climatologies, with no covariate: where a fit starts."""
        sizes = (len(COVARIATES), len(COVARIATES), len(CLIMATOLOGIES), len(LEVEL_BASIS))
        neutral = cls(*(np.zeros((len(_DECAY_YEARS), size), np.float32) for size in sizes))
        neutral.climatology[-1] = 1 / len(CLIMATOLOGIES)
        return neutral

    def write(self, path: Path) -> None:
        """Save as JSON."""
        named = {k: v.astype(float).round(4).tolist() for k, v in self._asdict().items()}
        path.write_bytes(_FILE.dump_json(named) + b"\n")

    @classmethod
    def read(cls, path: Path) -> Self:
        """Load a file that `write` made."""
        try:
            named = _FILE.validate_json(path.read_bytes())
            pairs = cls.neutral()._asdict().items()
            loaded = cls(*(np.array(named[k], np.float32).reshape(v.shape) for k, v in pairs))
            if not all(np.isfinite(values).all() for values in loaded):
                raise ValueError("a coefficient is not finite")
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                "this is not a readable file of the season model's coefficients",
                file=path,
                remedy="Write one with benchmarks/season_fit.py, or leave the option out.",
            ) from error
        return loaded


def lead_basis(lead: np.ndarray) -> np.ndarray:
    """The functions of the lead that every coefficient combines, on a new last axis."""
    return np.exp(-lead.astype(np.float32)[..., None] / _DECAY_YEARS)


def terms(x: Predictors, fit: Coefficients) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The formula's location, its scale factor, and the bracket that the factor multiplies."""
    basis = lead_basis(x.lead)
    location = x.profile + (x.covariates * (basis @ fit.location)).sum(axis=-1)
    scale = np.exp((x.covariates * (basis @ fit.log_scale)).sum(axis=-1))
    shape = np.einsum("...k,...kl->...l", basis @ fit.climatology, x.climatologies)
    shape += (x.volatility[..., None] * basis) @ fit.spread @ LEVEL_BASIS
    return location[..., None], scale[..., None], shape


def log_quantiles(x: Predictors, fit: Coefficients) -> np.ndarray:
    """… × quantile levels of log(1 + cases), sorted and not below zero."""
    location, scale, shape = terms(x, fit)
    return np.maximum(np.sort(location + scale * shape, axis=-1), 0.0)
