"""From the evidence of all groups to their limits, notes and rows. Nothing here sees the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from statistics import NormalDist

import numpy as np

from bootmagic.base.arrays import Array, slices
from bootmagic.engine.runner import Runner
from bootmagic.inference.distribution import Distribution
from bootmagic.inference.intervals import Ingredient
from bootmagic.inference.limits import Choice, Intervals, infer
from bootmagic.inference.multiplicity import pointwise_levels
from bootmagic.inference.pvalues import inverted
from bootmagic.inference.replicates import Replicates
from bootmagic.inference.scales import Scale
from bootmagic.results.records import smallest_tail
from bootmagic.verbs.adjusting import adjust_p_values
from bootmagic.verbs.bootstrap.evidence import Evidence
from bootmagic.verbs.bootstrap.families import families_of
from bootmagic.verbs.bootstrap.notes import Diagnosis
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.findings import Columns, Findings, where_any

_REPLICATES_AT_ONCE = 1 << 17  # so that the temporaries stay in cache
_LIMITS = ("lower", "upper", "mc_lower", "mc_upper")
_ROBUST = np.array([[0.16], [0.5], [0.84]])


def conclude(
    evidence: Sequence[Evidence],
    procedure: Procedure,
    nulls: tuple[float, ...] | None,
    adjust: str | None = None,
    runner: Runner | None = None,
) -> list[Findings]:
    shown, families = procedure.distinct_levels, []
    if adjust == "maxt":  # each interval is an ordinary one, at a higher level
        families = [own for found in evidence for own in families_of(found, procedure.alternative)]
        own_levels = pointwise_levels(np.array(shown), families)
        procedure = replace(procedure, levels=tuple(own_levels.tolist()))
    findings = (runner or Runner(jobs=1)).map(
        lambda alike: _findings(Evidence.joined(alike), procedure, nulls, shown),
        list(_batches(evidence)),
    )
    if adjust == "maxt":
        findings[0].method.append("The limits are simultaneous: the level is that of all at once.")
    if adjust and nulls:
        adjust_p_values(findings, adjust, families)
    return findings


def _batches(evidence: Sequence[Evidence]) -> Iterator[list[Evidence]]:
    for (resamples, _), run in groupby(
        evidence, lambda e: (e.replicates.values.shape[1], len(e.choices))
    ):
        alike = list(run)
        for part in slices(len(alike), _REPLICATES_AT_ONCE // resamples // len(alike[0].cells)):
            yield alike[part]


def _findings(
    found: Evidence, procedure: Procedure, nulls: tuple[float, ...] | None, shown: tuple[float, ...]
) -> Findings:
    r, levels = found.replicates, procedure.distinct_levels
    intervals = [infer(r, own, levels, procedure.alternative) for own in found.choices]
    table: Columns = {"estimate": r.estimate, "bias": r.bias, "se": r.se}
    for share in procedure.robust:
        low, high = r.distribution.quantile(np.array([[1 - share], [share]]))
        table[f"robust_se_{100 * share:g}"] = _robust_se(low, high, share)
    table |= _limits(intervals, shown)
    if intervals and nulls:
        table |= _p_values(found, intervals, procedure, nulls)
    choices = [own.choices for own in intervals]
    if any(choice.scale for own in choices for choice in own):
        scales = [[c.scale.name if c.scale else "none" for c in own] for own in choices]
        table["transform"] = np.repeat(scales, len(levels), axis=0)
    if len(intervals) > 1 and procedure.alternative == "two_sided":
        above, below = table["upper"] - r.estimate, r.estimate - table["lower"]
        table |= {"length": above + below, "shape": np.where(above == below, 1, above / below)}
    if "textbook_se" in found.settings:
        table["textbook_se"] = found.settings["textbook_se"]
    if any(own.curves for own in found.exhibits.values()):
        table |= _bands(found, np.reshape(table["level"], (-1, 1)))
    chosen = dict.fromkeys(c for own in zip(*choices, strict=True) for c in own if c.reason)
    return Findings(
        found.cells,
        table,
        found.sizes | _details(found) | found.settings,
        r.values,
        [*Diagnosis(found, intervals, procedure).notes(), *found.notes],
        [f"ci=auto chose {choice}, as {choice.reason}." for choice in chosen],
        found.exhibits,
        probabilities=r.probabilities,
        pivots=_pivots(r, found.choices),
    )


def _pivots(r: Replicates, choices: list[list[Choice]]) -> Callable[[], Array] | None:
    """Those of each cell's first bootstrap-t, on that interval's scale."""
    scales = {n: c.scale for own in choices[::-1] for n, c in enumerate(own) if c.method == "t"}
    # ABC's quadratics would keep the data alive.
    return partial(_on_scales, replace(r, quadratics=None), scales) if scales else None


def _on_scales(r: Replicates, scales: dict[int, Scale | None]) -> Array:
    pivots = np.full(r.values.shape, np.nan)
    for scale in set(scales.values()):
        cells = np.array(sorted(cell for cell, own in scales.items() if own is scale))
        with np.errstate(all="ignore"):
            pivots[cells] = (scale.apply(r.take(cells)) if scale else r.take(cells)).pivots
    return pivots


def _robust_se(low: Array, high: Array, share: float) -> Array:
    """From the quantiles at 1 − share and at share."""
    return (high - low) / (2 * NormalDist().inv_cdf(share))


def _limits(intervals: Sequence[Intervals], levels: tuple[float, ...]) -> Columns:
    """A cell's rows run by method and then by level."""
    if not intervals:
        return {"method": "none"} | dict.fromkeys(["level", *_LIMITS], np.nan)
    methods = [[c.method for c in own.choices] for own in intervals for _ in levels]
    limits = [(own.lower.value, own.upper.value, own.lower.mc, own.upper.mc) for own in intervals]
    return {
        "method": np.array(methods, object),
        "level": np.array(levels * len(intervals))[:, None],
        **dict(zip(_LIMITS, np.concatenate(limits, axis=1), strict=True)),
    }


def _p_values(
    found: Evidence, intervals: Sequence[Intervals], procedure: Procedure, nulls: tuple[float, ...]
) -> Columns:
    null = np.resize(np.array(nulls, float), len(found.cells))
    sizes = found.replicates.distribution.size.tolist()
    tails = [
        [smallest_tail(c.method, size) for c, size in zip(own.choices, sizes, strict=True)]
        for own in intervals
    ]
    # Beyond every limit, p is as small as its method can show, and below every level that is shown.
    floors = np.minimum(tails, (1 - max(procedure.levels)) / 4)
    p = [
        inverted(own.at, null, procedure.alternative, least)
        for own, least in zip(intervals, floors, strict=True)
    ]
    # With no event in a survey's domain, t is infinite however few its rows are.
    constant = (found.replicates.se == 0) & (found.replicates.estimate != null)
    student = np.array([[c.method == "student" for c in own.choices] for own in intervals])
    p = list(np.where(student & constant, np.nan, p))
    return {"p_value": np.repeat(p, len(procedure.distinct_levels), axis=0), "null": null}


def _bands(found: Evidence, levels: Array) -> Columns:
    """The band of c standard errors that holds whole replicate curves at the stated level."""
    r, groups = found.replicates, [cell.group for cell in found.cells]
    curves = [
        (groups.index(group) + np.array(curve["terms"]), curve["bounds"])
        for group, own in found.exhibits.items()
        for curve in own.curves
    ]
    reach = np.full((len(levels), len(r)), np.nan)
    bounds = np.full((2, len(r)), np.nan)
    for cells, (low, high) in curves:
        bounds[0, cells], bounds[1, cells] = low, high
        points = r.take(cells)
        deviations = abs(points.values.T - points.estimate) / np.where(points.se, points.se, np.inf)
        exact = None if r.probabilities is None else r.probabilities[cells[:1]]
        reach[:, cells] = (
            Distribution(deviations.max(axis=1)[None], exact).quantile(levels) * points.se
        )
    lower, upper = np.clip([r.estimate - reach, r.estimate + reach], bounds[0], bounds[1])
    return {"band_lower": lower, "band_upper": upper}


def _details(found: Evidence) -> Columns:
    r = found.replicates
    resamples, (low, median, high) = r.values.shape[1], r.distribution.quantile(_ROBUST)
    details: Columns = {
        "B": resamples,
        "failed": resamples - r.distribution.size,
        "z0": np.where(r.constant, 0, r.z0),
    }
    if r.acceleration is not None:
        details |= where_any(
            "acceleration", found.needed[Ingredient.ACCELERATION], r.usable_acceleration
        )
    elif r.quadratics is not None:
        details["acceleration"] = [quadratic.acceleration for quadratic in r.quadratics]
    if r.at_mean_resample is not None:
        details["bias_better"] = r.bias - (r.at_mean_resample - r.estimate)
    details |= _double_bias(r)
    details |= {
        "median_bias": median - (r.estimate if r.truth is None else r.truth),
        "robust_se": _robust_se(low, high, 0.84),
        "rmse": r.rmse,
        "mc_se": r.mc_of_se,
    }
    if r.variance_scales is not None:  # replicate weights give no distribution
        details |= dict.fromkeys(["z0", "median_bias", "robust_se"], np.nan)
    if r.ses is not None:
        details |= where_any("zero_se", found.needed[Ingredient.SE], r.zero_ses)
    return details


def _double_bias(r: Replicates) -> Columns:
    """The bias, less the bias of that bias."""
    if r.inner_mean is not None:
        inner = r.average(r.inner_mean - r.values)
    elif r.pilot is not None:
        inner = np.ma.masked_invalid(r.pilot[:, 2] - r.pilot[:, 0]).mean(axis=1).filled(np.nan)
    else:
        return {}
    return where_any("bias_double", np.isfinite(inner), 2 * r.bias - inner)
