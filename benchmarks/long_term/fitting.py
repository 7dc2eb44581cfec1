"""Margins that a stated share of real errors stays within."""

import numpy as np
from scipy.optimize import minimize


def log_margin(features, errors_db, tail):
    """Constants c for which the share `tail` of the errors is above exp(features @ c)."""
    logs, mean, scale = np.log(errors_db.clip(0.01)), features.mean(axis=0), features.std(axis=0).clip(0.3)

    def loss(scaled):
        over = logs - features @ (scaled / scale)
        slope = features.T @ (tail - (over > 0)) / len(over) / scale
        return np.maximum(over * (1 - tail), -over * tail).mean(), slope

    return minimize(loss, np.zeros(len(mean)), jac=True, method="BFGS").x / scale


def squared_margin(terms, errors_db, tail, first):
    """Constants c, of which the first is given, for which `tail` of the errors is beyond sqrt(terms @ c)."""
    weights = np.full(len(terms), 1 / len(terms))

    def loss(constants):
        margins_db = np.sqrt(terms @ constants + 1e-9)
        over = np.abs(errors_db) - margins_db
        slope = terms.T @ (weights * (tail - (over > 0)) / (2 * margins_db))
        return 100 * weights @ np.maximum(over * (1 - tail), -over * tail), 100 * slope

    bounds = [(first, first)] + [(0, None)] * (terms.shape[1] - 1)
    return minimize(loss, terms.any(axis=0).astype(float), jac=True, bounds=bounds).x
