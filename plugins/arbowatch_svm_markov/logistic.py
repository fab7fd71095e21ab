"""Small logistic regressions, of which a season needs too many for an estimator's overhead."""

import numpy as np
from scipy.special import expit


def fit_logistic(design: np.ndarray, target: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Minimise the log loss plus Σ ridge·β²/2, by damped Newton steps. Targets may be shares."""
    beta = np.zeros(design.shape[1])
    for _ in range(100):
        chance = expit(design @ beta)
        slope = design.T @ (chance - target) + ridge * beta
        curvature = (design.T * (chance * (1 - chance))) @ design + np.diag(ridge)
        step = np.linalg.solve(curvature, slope)
        beta -= step / max(1.0, np.abs(design @ step).max() / 4)
        if np.abs(step).max() < 1e-7:
            break
    return beta


def platt(decisions: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """Slope and offset of P = expit(slope·decision + offset), after Platt (1999).

    `decisions` is years × points, each made without its own year. Platt's soft targets count
    years, not points. Where the fit would turn the classifier upside down, the slope is 0.
    """
    yes = labels.sum()
    targets = np.where(labels > 0, (yes + 1) / (yes + 2), 1 / (len(labels) - yes + 2))
    design = np.column_stack([decisions.ravel(), np.ones(decisions.size)])
    ridge = np.array([0.1, 1e-6]) * decisions.shape[1]
    slope, offset = fit_logistic(design, targets.repeat(decisions.shape[1]), ridge)
    if slope <= 0:
        return 0.0, float(np.log(targets.mean() / (1 - targets.mean())))
    return float(slope), float(offset)
