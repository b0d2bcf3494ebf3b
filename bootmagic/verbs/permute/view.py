"""How the results of permute are shown."""

from bootmagic.verbs.hypotheses.view import HypothesisView


class PermuteView(HypothesisView, verb="permute"):
    draw_noun = "permutation"

    def is_exact(self) -> bool:
        return bool(self.table["exact"].all())

    def action(self) -> str:
        kind = "an exact" if self.is_exact() else "a Monte Carlo"
        return f"We tested {self.subject()} with {kind} permutation test"
