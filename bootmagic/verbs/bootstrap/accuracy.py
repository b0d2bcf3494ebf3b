"""The accuracy of the bootstrap itself: finer estimates of bias, and jackknife-after-bootstrap."""

from __future__ import annotations

from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.inference import jackknife
from bootmagic.inference.replicates import Replicates
from bootmagic.resampling.deletion import Deleted
from bootmagic.verbs.bootstrap.outcome import Outcome


def details(outcome: Outcome) -> list[dict[str, Any]]:
    plan = outcome.plan
    shared = {"n": outcome.cases}
    if any(sample.clusters is not None for sample in plan.problem.samples):
        shared["clusters"] = sum(s.units for s in plan.problem.samples if s.clusters is not None)
    settings = plan.recipe.scheme.settings(plan.samplers)
    at_mean = outcome.at_mean_resample
    accelerated, rows = plan.terms_needing("acceleration"), []
    for number, r in enumerate(outcome.terms):
        row = {
            **shared,
            "B": len(r.values),
            "failed": int(np.isnan(r.values).sum()),
            "z0": 0.0 if r.constant else r.z0,
        }
        if number in accelerated or r.quadratic:
            row["acceleration"] = (
                r.quadratic.acceleration
                if r.quadratic and number not in accelerated
                else r.acceleration
            )
        if at_mean is not None:
            row["bias_better"] = r.bias - (at_mean[number] - r.estimate)
        row |= _double_bias(r)
        row |= {
            "median_bias": r.median_bias,
            "robust_se": r.robust_se,
            "rmse": r.rmse,
            "mc_se": r.mc_of_se,
        }
        if "se" in r.extra:
            row["zero_se"] = int(np.sum(r.zero_se & ~np.isnan(r.values)))
        if plan.inner:
            row["inner"] = plan.inner
        rows.append({**row, **settings})
    return rows


def _double_bias(r: Replicates) -> dict[str, float]:
    """The bias, less the bias of that bias."""
    if "inner_mean" in r.extra:
        inner, weights = r.extra["inner_mean"] - r.values, r.probabilities
    elif "pilot_mean" in r.extra:
        inner, weights = r.extra["pilot_mean"] - r.extra["pilot"], None
    else:
        return {}
    usable = np.isfinite(inner)
    if not usable.any():
        return {}
    return {
        "bias_double": 2 * r.bias
        - np.average(inner[usable], weights=None if weights is None else weights[usable])
    }


def influence_values(deletions: list[Deleted]) -> Array:
    """(n − 1)(t₍·₎ − t₍ᵢ₎) within each stratum, for the units of every sample in turn."""
    parts = []
    for deleted in deletions:
        values = np.empty_like(deleted.changes)
        for units, counts, size in deleted.parts():
            changes = deleted.changes[units]
            weights = np.isfinite(changes) * (1 if counts is None else counts[:, None])
            values[units] = (size - 1) * (
                np.nansum(changes * weights, axis=0) / weights.sum(axis=0) - changes
            )
        parts.append(values)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def after_bootstrap(outcome: Outcome) -> tuple[Array, Array, Array]:
    """The se without each unit, the se of the se, and the part of that due to B being finite."""
    without, strata, noise = [], [], 0.0
    for index, sample in enumerate(outcome.problem.samples):
        count, total, squares = outcome.output.summed[f"absent {index}"]
        se = np.sqrt(
            np.maximum(squares - total**2 / count, 0) / np.where(count > 1, count - 1, np.nan)
        )
        without.append(se)
        strata += [(se[group], None, len(group)) for group in sample.groups]
        noise = noise + np.nansum(
            se**2 / 2 * (1 / count - 1 / len(outcome.output["replicates"])), axis=0
        )
    return np.concatenate(without), jackknife.summarize(strata).se, np.sqrt(noise)
