"""How the results of test are shown."""

from bootmagic.verbs.hypotheses.view import HypothesisView


class BootstrapTestView(HypothesisView, verb="test"):
    def action(self) -> str:
        kind = "a studentized" if self.replicate_name == "studentized statistic" else "a"
        return f"We tested {self.subject()} with {kind} bootstrap test"
