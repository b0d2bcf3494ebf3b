"""Notes on when the bootstrap should not be trusted, from its replicates and intervals alone."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.notes import GroupNote
from bootmagic.base.wording import counted
from bootmagic.inference.intervals import Ingredient
from bootmagic.inference.limits import Intervals, is_precise
from bootmagic.inference.replicates import Replicates
from bootmagic.verbs.bootstrap.evidence import Evidence
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.remedies import PARAMETRIC, SMOOTH, SUBSAMPLE
from bootmagic.verbs.replicate_notes import blurred, misfit, not_smooth, noted, off_centre

_PILE = 0.1

_Due = tuple[Array, str, Callable[[str, int], str]]  # the cells, the code and the text


class Diagnosis:
    def __init__(
        self, found: Evidence, intervals: Sequence[Intervals], procedure: Procedure
    ) -> None:
        self._found, self._intervals, self._procedure = found, intervals, procedure
        self._r, self._can = found.replicates, procedure.scheme.can
        self._extreme, self._rough, self._users_own, self._quantile = np.array(found.kinds).T
        # The bootstrap itself fails here, which makes finer faults moot.
        self._fails = (self._extreme | _piled(self._r)) & (not self._can.repairs_extremes)

    def notes(self) -> Iterator[GroupNote]:
        cells, r = self._found.cells, self._r
        # The faults of the replicates do not touch an interval that comes from counts of events.
        rates = self._found.needed.only(Ingredient.RATES)
        varying = ~(rates | r.constant)
        if r.constant.any():
            yield from self._of_constants(r.constant & rates, r.constant & ~rates)
        yield from self._of_failures(varying)
        for where, code, text in (*self._of_fallbacks(), *self._of_shape(), *self._of_intervals()):
            yield from noted(cells, where & varying, code, text)
        if self._can.blurs:
            yield from blurred(cells, r)
        elif self._can.centred:
            yield from misfit(cells, r)
        if self._procedure.resamples == "auto":
            yield from self._of_ties(
                ~is_precise(r, self._intervals),
                "small_B",
                lambda *_: (
                    "B=auto stopped before the Monte Carlo error became small, as happens "
                    "when replicates take few values. Give a larger B=."
                ),
            )

    def _of_constants(self, rates: Array, resampled: Array) -> list[GroupNote]:
        return noted(
            self._found.cells,
            rates,
            "constant",
            lambda name, _: (
                f"{name} is the same in every resample, so its se of 0 says nothing. The interval "
                "takes each row to be an outcome of 0 or 1; if other values can occur, it does not "
                "apply."
            ),
        ) + self._of_ties(
            resampled,
            "constant",
            lambda name, _: (
                f"{name} is the same in every resample, so its interval is a point. "
                "Unless the design fixes it, that is no certainty: a value never seen in n rows "
                "may still have a probability of up to 3/n."
            ),
        )

    def _of_ties(self, where: Array, code: str, text: Callable[[str, int], str]) -> list[GroupNote]:
        """Notes on what ties can cause. Smoothing helps a quantile or the like, but not a mean."""
        if not where.any():
            return []
        cells, helps = (
            self._found.cells,
            (self._rough | self._users_own) & ~self._extreme & (not self._can.blurs),
        )
        return noted(cells, where & helps, code, text, SMOOTH) + noted(
            cells, where & ~helps, code, text
        )

    def _of_failures(self, among: Array) -> Iterator[GroupNote]:
        if (acceleration := self._r.acceleration) is not None:
            yield from self._of_ties(
                among & self._found.needed[Ingredient.ACCELERATION] & ~np.isfinite(acceleration),
                "flat_jackknife",
                lambda name, _: (
                    f"No single deletion changes {name}, so its acceleration was taken "
                    "as 0 and skewness goes uncorrected."
                ),
            )
        fails, cells = among & self._fails, self._found.cells
        if fails.any():
            bounded, text = self._extreme | self._users_own, self._on_the_boundary
            yield from noted(cells, fails & bounded, "extreme", text, SUBSAMPLE, PARAMETRIC)
            yield from self._of_ties(fails & ~bounded, "extreme", text)

    def _of_fallbacks(self) -> Iterator[_Due]:
        for broke_down in (own.broke_down for own in self._intervals if own.broke_down):
            yield (
                np.isin(range(len(self._r)), list(broke_down)),
                "fallback",
                partial(_fallback, broke_down),
            )

    def _of_shape(self) -> Iterator[_Due]:
        r, usual = self._r, ~(self._fails | self._extreme)
        yield (
            r.infinite > 0,
            "infinite_replicates",
            lambda name, i: (
                f"{counted(r.infinite[i], 'replicate')} of {name} came out infinite. "
                "They count as extreme values for quantile limits and are left out of the se and "
                "bias; ci=percentile copes best."
            ),
        )
        if self._can.centred:
            # The bootstrap's bias of a quantile is mostly noise, which often reaches a quarter of
            # the se.
            biased, heavy = off_centre(r, np.where(self._quantile, 0.5, 0.25)), _heavy_tailed(r)
            # The jackknife has no Monte Carlo error, so it settles a close call.
            if (close := abs(r.bias) > 0.2 * r.se).any():
                confirmed = self._found.jackknife_bias * np.sign(r.bias) > 0.25 * r.se
                biased = (biased | (close & confirmed & ~self._rough)) & ~self._using("prewhitened")
            yield (
                usual & biased & ~heavy,
                "large_bias",
                lambda name, i: (
                    f"The bias of {name} is {abs(r.bias[i]) / r.se[i]:.2f} of its "
                    "standard error, so the estimate is noticeably off centre. "
                    f"{self._allowing_for_bias()}: a miss is likeliest "
                    f"with the truth {'below' if r.bias[i] > 0 else 'above'} the interval."
                ),
            )
            yield (
                usual & heavy,
                "heavy_tails",
                lambda name, _: (
                    f"The outermost 1% of the replicates of {name} inflate its se, "
                    "which is therefore unstable. Rely on quantiles, as ci=percentile "
                    "does, and see robust_se in .details."
                ),
            )
        elif self._can.series and not self._procedure.scheme.notes():  # else even the se is wrong
            yield (
                usual & (abs(r.bias) > 0.25 * r.se),
                "large_bias",
                lambda name, i: (
                    "The joints between blocks weaken the dependence, which shifts the "
                    f"replicates of {name} by {abs(r.bias[i]) / r.se[i]:.1f} standard errors. "
                    "That is no bias of the estimate: trust only the se, as ci=student does, or "
                    "for an autoregression use scheme=residual, with model=ar(x, p)."
                ),
            )

    def _allowing_for_bias(self) -> str:
        able = [f"ci={name}" for name in ("t", "bca") if not self._procedure.refusal(name)]
        if not able:
            return "No interval here allows for that"
        verb = "allow" if len(able) > 1 else "allows"
        return f"{' and '.join(able)} {verb} for that, though in a small sample only in part"

    def _on_the_boundary(self, name: str, cell: int) -> str:
        seen = "has a pile of replicates on their boundary"
        if self._extreme[cell]:
            seen = "rests on the most extreme value, which no resample can go beyond"
        return f"{name} {seen}. The bootstrap fails here and the interval is not to be trusted."

    def _using(self, method: str) -> Array:
        used = [[choice.method == method for choice in own.choices] for own in self._intervals]
        return np.asarray(np.any(used, axis=0))

    def _of_intervals(self) -> Iterator[_Due]:
        if not self._intervals:
            return
        r, se, size = self._r, self._procedure.se, self._r.distribution.size
        outermost = [own.lower.outermost | own.upper.outermost for own in self._intervals]
        more = " and inner=" if "calibrated" in self._procedure.methods else ""
        yield (
            np.concatenate(outermost).any(axis=0) & ~self._fails,
            "small_B",
            lambda name, i: (
                f"A limit of {name} rests on the outermost of {size[i]:,} replicates, "
                f"so it is unstable and probably too narrow. Raise B={more}, or lower level=."
            ),
        )
        if r.ses is not None:
            yield (
                self._using("t") & (r.zero_ses > size / 1000),
                "zero_se",
                lambda name, i: (
                    f"{name} had a standard error of 0 in "
                    f"{counted(r.zero_ses[i], 'resample')}. Such resamples count as the most "
                    "extreme, which can make ci=t very wide; compare ci=expanded."
                ),
            )
        if self._rough.any():
            abc = self._using("abc")
            for method in ("jackknife", "satterthwaite"):
                yield (
                    self._rough & self._using(method) & (method in self._procedure.methods),
                    "not_smooth",
                    lambda name, _, ci=f"ci={method}": not_smooth(name, ci, "ci=expanded"),  # type: ignore[misc]
                )
            yield (
                self._rough & (abc | (self._using("t") & (se in ("delta", "jackknife")))),
                "not_smooth",
                lambda name, i: (
                    not_smooth(name, "ci=abc", "ci=auto")
                    if abc[i]
                    else not_smooth(name, f"se={se}", "se=nested")
                ),
            )


def _fallback(methods: dict[int, str], name: str, cell: int) -> str:
    return (
        f"ci={methods[cell]} breaks down for {name} on this data, so the percentile interval "
        "stands in. Compare ci=bc or a lower level=."
    )


def _piled(r: Replicates) -> Array:
    piled = r.distribution.piled(_PILE, r.tolerance) & (r.distribution.size >= 50)
    return piled & (r.infinite == 0)  # those at infinity have a note of their own


def _heavy_tailed(r: Replicates) -> Array:
    """Whether the se is well above that of the replicates without their outermost 1%."""
    heavy = np.zeros(len(r), bool)
    # Short of this kurtosis, 1% of the replicates cannot hold that much of the variance.
    for cell in (r.kurtosis > 10).nonzero()[0] if r.probabilities is None else ():
        ordered = r.distribution.values[cell, np.isfinite(r.distribution.values[cell])]
        cut = len(ordered) // 200
        heavy[cell] = cut and r.se[cell] > 1.3 * (ordered[cut:-cut] - r.estimate[cell]).std() > 0
    return heavy
