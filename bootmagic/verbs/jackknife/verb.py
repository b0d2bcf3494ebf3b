"""jackknife: accuracy by deletion, and which rows matter."""

from bootmagic.base.wording import counted
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.resampling.study.structure import DesignKind
from bootmagic.results.result import PlotData, Result
from bootmagic.verbs import explaining
from bootmagic.verbs.declaration import Verb, verb
from bootmagic.verbs.jackknife.delete import Delete
from bootmagic.verbs.jackknife.spec import JackknifeSpec
from bootmagic.verbs.report import report


@verb
class Jackknife(Verb[JackknifeSpec]):
    """Bias and standard error by deleting each row, or cluster, in turn; and which rows matter
    most.
    """

    name = "jackknife"
    example = 'jackknife mean(y)/mean(z) data="patch"'
    takes = JackknifeSpec

    @property
    def _delete(self) -> Delete:
        return Delete(self.spec.levels, self.spec.d, self.spec.subsets)

    def check(self, progress: Progress) -> None:
        self.study.check(self._delete.check, progress)

    def result(self, runner: Runner, stream: Stream) -> Result:
        findings = self.over_groups(self._delete, runner, stream)
        shown = PlotData(replicate_name="value after deletion", no_effect=self.spec.no_effect)
        return report(self.name, self.study, findings, self._sentence(), shown)

    def plots_offered(self) -> list[str]:
        many = sum(len(block.estimate) for block in self.study.blocks) > 4
        kinds = ["influence", "forest"] if self.spec.d == 1 else ["forest"]
        return [*(kinds[::-1] if many else kinds), "hist", "qq", "ecdf", "box", "profile"]

    def _sentence(self) -> str:
        structure = self.spec.structure
        if structure.kind is DesignKind.CROSSED:
            return self.study.sentence("deleting each level of each factor, and each combination")
        unit = "cluster" if structure.cluster else "case" if structure.freq else "row"
        return self.study.sentence(f"deleting {counted(self.spec.d, unit)} at a time")

    def explain(self) -> dict[str, str]:
        problem = self.study.first
        if self.spec.d == 1:
            path = explaining.deletion_path(problem)
            count = sum(sample.design.units for sample in problem.samples) // len(problem.groups)
        else:
            jobs, totals, _ = zip(*self._delete.jobs(problem), strict=True)
            path = (
                "every subset in turn" if all(job.exhaustive for job in jobs) else "random subsets"
            )
            count = sum(totals)
        return {
            "samples": self._sentence(),
            "scheme": "deletion",
            "algorithm": path,
            "evaluation": explaining.evaluation(problem),
            "cost": explaining.cost_of(count, problem, len(self.study)),
        }
