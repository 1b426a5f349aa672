"""Means and confidence intervals over seeds."""

import numpy as np

from ksubjax.support import validation


def mean_interval(samples: np.ndarray, confidence: float = 0.95) -> tuple[np.ndarray, ...]:
    """The mean over axis 1, and the two ends of Student's interval. One seed gives NaN ends."""
    from scipy import special

    if not 0 < validation.real_number("confidence", confidence) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}.")
    count, mean = samples.shape[1], samples.mean(axis=1)
    half = np.full_like(mean, np.nan)
    if count > 1:
        quantile = special.stdtrit(count - 1, (1 + confidence) / 2)
        half = quantile * samples.std(axis=1, ddof=1) / np.sqrt(count)
    return mean, mean - half, mean + half


def window_rewards(steps: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    """[..., R], the mean reward of a step since the recorded step before."""
    return np.diff(cumulative, prepend=0, axis=-1) / np.diff(steps, prepend=0)


def log_log_slope(horizons: np.ndarray, regrets: np.ndarray) -> float:
    """The least-squares slope of log regret on log horizon, over the positive regrets."""
    positive = regrets > 0
    if positive.sum() < 2:
        return float("nan")
    return float(np.polyfit(np.log(horizons[positive]), np.log(regrets[positive]), 1)[0])
