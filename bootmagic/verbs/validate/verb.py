"""validate: how well does the model predict?"""

from bootmagic.base.wording import counted, listed
from bootmagic.engine.chunks import FIXED_STREAM, Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.results.result import PlotData, Result
from bootmagic.verbs import explaining, panels
from bootmagic.verbs.declaration import Verb, verb
from bootmagic.verbs.report import report
from bootmagic.verbs.requirements import require_memory
from bootmagic.verbs.validate.methods import Uses, by_hat_values
from bootmagic.verbs.validate.spec import ValidateSpec
from bootmagic.verbs.validate.validating import Validating


@verb
class Validate(Verb[ValidateSpec]):
    """How well does the model predict new rows? Models share their splits and are ranked."""

    name = "validate"
    example = (
        'validate ols(amount ~ hours), ols(amount ~ lot + hours) data="hormone" method=loo,b632'
    )
    takes = ValidateSpec

    def __init__(self, spec: ValidateSpec) -> None:
        super().__init__(spec := spec.with_classes())
        resamples = int(spec.resamples) if spec.uses(Uses.RESAMPLES) else 0
        require_memory(resamples)
        self._validating = Validating(
            spec.methods,
            spec.splitting,
            resamples,
            spec.loss,
            spec.metrics,
            spec.positive,
            spec.average,
        )
        of_survey = bool(spec.structure.pweights)  # its strata also tell the PSUs apart
        if not (spec.splits_at_random or of_survey or (resamples and not spec.classes)):
            self.study.idle["strata"] = (
                "strata= would have no effect: it shapes random folds and resamples."
            )

    def check(self, progress: Progress) -> None:
        self.study.check(self._validating.measures, progress)

    def result(self, runner: Runner, stream: Stream) -> Result:
        findings = self.over_groups(self._validating, runner, stream)
        name = "value" if self.spec.metrics else "loss of each row"
        shown = PlotData(replicate_name=f"{name} ({self.spec.methods[0]})")
        if self._shows_trees and not runner.interrupted:
            shown["panels"] = {"tree": list(panels.trees(self.study.first))}
        return report(self.name, self.study, findings, self._sentence(), shown)

    @property
    def _shows_trees(self) -> bool:
        return not self.study.by and bool(panels.tree_fits(self.study.first))

    def plots_offered(self) -> list[str]:
        kinds = ["forest"] if self.spec.metrics else ["forest", "box"]
        return [*kinds, "tree"] if self._shows_trees else kinds

    def _sentence(self) -> str:
        action = "split as whole clusters" if self.spec.structure.cluster else "split by row"
        if self.spec.methods == ("forward",):
            action = "split in order of " + ("date" if self.spec.splitting.time else "row")
        elif self.spec.classes:
            action += f" into folds balanced on {listed(n.span.text for n in self.spec.classes)}"
        return self.study.sentence(action)

    def explain(self) -> dict[str, str]:
        problem, own = self.study.first, self._validating
        scorer = own.scorer(problem)
        units, quick = (
            scorer.sample.design.units,
            "loo" in own.methods and by_hat_values(scorer) is not None,
        )
        splits = {
            "loo": 0 if quick else units,
            "holdout": self.spec.repeats,
            "kfold": self.spec.repeats * (self.spec.k or min(10, units)),
            "forward": self.spec.k or 10,
        }
        if self.spec.folds is not None:
            splits["kfold"] = len(own.splitting.given(scorer, FIXED_STREAM.generator()))
        names = listed(measure.rule.name for measure in own.measures(problem))
        names += "" if own.metrics else " loss"
        fits = 1 + own.resamples + sum(splits.get(name, 0) for name in own.methods)
        steps = {
            "leave-one-out from the hat values": quick,
            "refit on each split, shared by all the models": fits > 1,
            "penalize the apparent error": self.spec.uses(Uses.PARAMETERS),
        }
        total = counted(fits * len(scorer.fits) * len(self.study), "fit")
        return {
            "samples": self._sentence(),
            "scheme": f"{listed(own.methods, most=12)}, with {names}",
            "algorithm": listed(step for step, taken in steps.items() if taken)
            or "score the fit on its own rows",
            "evaluation": explaining.evaluation(problem),
            "cost": f"{total}, on up to {counted(problem.rows, 'row')} each",
        }
