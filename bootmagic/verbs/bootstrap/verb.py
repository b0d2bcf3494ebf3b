"""bootstrap: how accurate is it?"""

from bootmagic.base.caching import cached_property
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.resampling.partitioned.table import PartitionedTable
from bootmagic.results.result import PlotData, Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.verbs import exhibits
from bootmagic.verbs.bootstrap import panels
from bootmagic.verbs.bootstrap.conclude import conclude
from bootmagic.verbs.bootstrap.evidence import Evidence, Gather
from bootmagic.verbs.bootstrap.partitioned import InOnePass
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.spec import BootstrapSpec
from bootmagic.verbs.declaration import Verb, verb
from bootmagic.verbs.levels import sides_of
from bootmagic.verbs.report import report
from bootmagic.verbs.requirements import require_attainable, require_memory, require_two_units

_FEW_TERMS = 4


@verb
class Bootstrap(Verb[BootstrapSpec]):
    """How accurate is it? The bias, standard error and confidence interval of any statistic."""

    name = "bootstrap"
    example = 'bootstrap mean(days) data="mouse" compare=group ci=bca'
    takes = BootstrapSpec

    def __init__(self, spec: BootstrapSpec) -> None:
        super().__init__(spec)
        self._procedure = procedure = spec.procedure
        self._rows: _InMemory | InOnePass = _InMemory(self)
        if isinstance(spec.data, PartitionedTable):
            self._rows = InOnePass(spec, procedure, spec.data, self.study)
        if isinstance(procedure.resamples, int):
            require_memory(procedure.resamples * len(spec.statistics) * len(self.study))

    def check(self, progress: Progress) -> None:
        def check(problem: Problem) -> None:
            require_two_units(problem)
            self._rows.check(problem)
            if self.spec.nulls:
                require_attainable(problem, self.spec.nulls)

        self.study.check(check, progress)
        if isinstance(resamples := self._procedure.resamples, int):
            require_memory(resamples * sum(len(b.terms) * len(b.groups) for b in self.study.blocks))

    def result(self, runner: Runner, stream: Stream) -> Result:
        evidence, spec = self._rows.gather(runner, stream), self.spec
        findings = conclude(evidence, self._procedure, spec.nulls, spec.adjust, runner)
        credible, no_effect = self._procedure.scheme.can.credible, self.spec.no_effect
        shown = PlotData(credible=credible, no_effect=no_effect)
        if self.spec.adjust:
            shown["adjustment"] = self.spec.adjust
        return report(self.name, self.study, findings, self._rows.sentence(), shown)

    def explain(self) -> dict[str, str]:
        return {"samples": self._rows.sentence(), **self._rows.explain()}

    def plots_offered(self) -> list[str]:
        problem, rows = self.study.first, self._rows
        vectors = [term.statistic.node for term in problem.terms if term.element is not None]
        in_memory = problem.statistics if isinstance(rows, _InMemory) else []
        compared = any(sides_of(problem, statistic) for statistic in in_memory)
        simple = len(self.study) <= _FEW_TERMS and not vectors and self.spec.structure.compare
        kinds = [
            ("jab", self._procedure.jab),
            ("curve", any(exhibits.drawn_curve(problem, statistic) for statistic in in_memory)),
            ("estimation", compared and simple),
            ("box", any(statistic_name(node) == "pca_vector" for node in vectors)),
            ("forest", len(problem.terms) > _FEW_TERMS or self.study.by or len(vectors) > 1),
            *((kind, True) for kind in ("hist", "forest", "qq", "ecdf", "box", "profile")),
            ("convergence", self._procedure.resamples != "exact"),
            ("estimation", compared),
            ("influence", isinstance(rows, _InMemory) and rows.influence),
            ("pivots", isinstance(rows, _InMemory) and rows.has_pivots),
            *((kind, True) for kind in (rows.panels if isinstance(rows, _InMemory) else ())),
        ]
        return list(dict.fromkeys(kind for kind, offered in kinds if offered))


class _InMemory:
    """The draw where the rows are at hand. `InOnePass` is the other."""

    def __init__(self, verb: Bootstrap) -> None:
        self._verb, self._study, self._procedure = verb, verb.study, verb.spec.procedure
        by_deletion = self._procedure.scheme.can.acceleration == "jackknife"
        self.influence = self._procedure.jab or ("influence" in verb.spec.plots and by_deletion)

    def check(self, problem: Problem) -> None:
        plan = Plan.of(problem, self._procedure)
        if len(problem.groups) > 1:
            plan.job  # noqa: B018 (it refuses a block that it cannot draw as one)
        if self._procedure.resamples == "exact":
            require_memory(int(plan.resamples) * len(plan.estimate))

    def gather(self, runner: Runner, stream: Stream) -> list[Evidence]:
        work = Gather(self._procedure, self.influence, self.panels)
        return self._verb.over_groups(work, runner, stream)

    @cached_property
    def panels(self) -> tuple[str, ...]:
        plan = Plan.of(self._study.first, self._procedure)
        return tuple(panels.offered(plan, self._verb.spec.plots, len(self._study)))

    @property
    def has_pivots(self) -> bool:
        plans = (Plan.of(block, self._procedure) for block in self._study.blocks)
        return any(c.method == "t" for plan in plans for own in plan.choices for c in own)

    def sentence(self) -> str:
        scheme = self._procedure.scheme
        samplers = Plan.of(self._study.first, self._procedure).samplers
        action = scheme.describe(samplers)
        varies = self._study.by and scheme.settings(samplers)
        return self._study.sentence(
            f"{action} in the first group" if varies else action, drawn=True
        )

    def explain(self) -> dict[str, str]:
        plans = [Plan.of(block, self._procedure) for block in self._study.blocks]
        total = (
            "auto"
            if plans[0].resamples == "auto"
            else sum(int(p.resamples) * len(p.problem.groups) for p in plans)
        )
        return Plan.of(self._study.first, self._procedure).explain(total)
