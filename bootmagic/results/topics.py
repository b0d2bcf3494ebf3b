"""The views of help and explain, whose results are lists of topics and no analysis."""

from bootmagic.base.errors import BootError
from bootmagic.results.sheet import Selection, Sheet, Topic
from bootmagic.results.view import View


class TopicView(View):
    def describe(self) -> str:
        raise BootError(f"{self.result.verb} runs no analysis, so it has no methods paragraph.")

    def plots(self) -> list[str]:
        return []


class HelpView(TopicView, verb="help"):
    def sheet(self, selection: Selection) -> Sheet:
        """An example that several entries share is shown once."""
        table = self.table
        examples = table["example"].mask(table["example"].duplicated(), "")
        topics = map(
            Topic, table["usage"], table["help"], table["kind"].replace("list", ""), examples
        )
        return Sheet(lead=self.result.design, topics=list(topics))


class ExplainView(TopicView, verb="explain"):
    def sheet(self, selection: Selection) -> Sheet:
        topics = list(map(Topic, self.table["step"], self.table["plan"]))
        return Sheet(lead="The plan; nothing has been resampled.", topics=topics)
