"""What the verbs permute and test do alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from bootmagic.base.wording import listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.inference.pvalues import RULES
from bootmagic.results.result import PlotData, Result
from bootmagic.verbs import explaining
from bootmagic.verbs.adjusting import adjust_p_values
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
    def _nulls(self) -> Sequence[Null]:
        return self.testing.planned(self.study.first)

    def check(self, progress: Progress) -> None:
        testing = self.testing
        self.study.check(testing.planned, progress)
        nulls = [null for block in self.study.blocks for null in testing.planned(block)]
        counts = [(testing.count(null), len(null.centres)) for null in nulls]
        require_memory(sum(count * cells for count, cells in counts if isinstance(count, int)))

    def result(self, runner: Runner, stream: Stream) -> Result:
        findings = self.over_groups(
            replace(self.testing, jointly=self.spec.adjust == "maxt"), runner, stream
        )
        if self.spec.adjust:
            families = [family for found in findings for family in found.families]
            adjust_p_values(findings, self.spec.adjust, families)
        rules = listed(dict.fromkeys(RULES[side] for side in findings[0].table["alternative"]))
        shown = PlotData(
            hypothesis=f"Null hypothesis: {self._hypothesis()}. The p-value is {rules}."
        )
        if self.spec.adjust:
            shown["adjustment"] = self.spec.adjust
        if self._nulls[0].studentized:
            shown["replicate_name"] = self._nulls[0].replicate_name
        return report(self.name, self.study, findings, self._sentence(), shown)

    def plots_offered(self) -> list[str]:
        return [
            "hist",
            "ecdf",
            "qq",
            "box",
            *([] if any(null.exact for null in self._nulls) else ["convergence"]),
        ]

    def _sentence(self) -> str:
        action = listed(dict.fromkeys(null.action for null in self._nulls))
        pairwise = sum(len(n.about.samples) > 1 for n in self._nulls if n.about) > 1
        action += ", apart for each comparison" if pairwise else ""
        return self.study.sentence(action, self._nulls[0].by_scheme)

    def _hypothesis(self) -> str:
        each = list(dict.fromkeys(null.hypothesis for null in self._nulls))
        return "; ".join(each if len(each) <= 3 else [*each[:2], "and likewise for each other row"])

    def explain(self) -> dict[str, str]:
        problem, counts = self.study.first, [self.testing.count(null) for null in self._nulls]
        total = "auto" if "auto" in counts else sum(map(int, counts))
        return {
            "samples": self._sentence(),
            "null hypothesis": self._hypothesis(),
            "scheme": self.scheme,
            "algorithm": listed(dict.fromkeys(null.path for null in self._nulls)),
            "evaluation": explaining.evaluation(problem),
            "cost": explaining.cost_of(total, problem, len(self.study)),
        }
