"""What the verbs permute and test do alike."""

from typing import TypeVar

from bootmagic.base.wording import listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.inference.pvalues import RULES
from bootmagic.results.result import PlotData, Result
from bootmagic.verbs import explaining
from bootmagic.verbs.declaration import Verb
from bootmagic.verbs.hypotheses.null import Null
from bootmagic.verbs.hypotheses.spec import HypothesisSpec
from bootmagic.verbs.hypotheses.testing import Testing
from bootmagic.verbs.report import report
from bootmagic.verbs.requirements import require_memory

S = TypeVar("S", bound=HypothesisSpec)


class HypothesisVerb(Verb[S]):
    scheme: str  # for `explain`

    @property
    def testing(self) -> Testing:
        raise NotImplementedError

    @property
    def _null(self) -> Null:
        return self.testing.planned(self.study.first)

    def check(self, progress: Progress) -> None:
        testing = self.testing
        self.study.check(testing.planned, progress)
        nulls = [testing.planned(block) for block in self.study.blocks]
        counts = [(testing.count(null), len(null.centres)) for null in nulls]
        require_memory(sum(count * cells for count, cells in counts if isinstance(count, int)))

    def result(self, runner: Runner, stream: Stream) -> Result:
        findings, null = self.over_groups(self.testing, runner, stream), self._null
        rules = listed(dict.fromkeys(RULES[side] for side in findings[0].table["alternative"]))
        shown = PlotData(hypothesis=f"Null hypothesis: {null.hypothesis}. The p-value is {rules}.")
        if null.studentized:
            shown["replicate_name"] = "studentized statistic"
        return report(self.name, self.study, findings, self._sentence(), shown)

    def plots_offered(self) -> list[str]:
        return ["hist", "ecdf", "qq", "box", *([] if self._null.exact else ["convergence"])]

    def _sentence(self) -> str:
        return self.study.sentence(self._null.action, self._null.by_scheme)

    def explain(self) -> dict[str, str]:
        problem, null = self.study.first, self._null
        return {
            "samples": self._sentence(),
            "null hypothesis": null.hypothesis,
            "scheme": self.scheme,
            "algorithm": null.path,
            "evaluation": explaining.evaluation(problem),
            "cost": explaining.cost_of(self.testing.count(null), problem, len(self.study)),
        }
