"""When an estimate of prediction error should not be trusted."""

from collections.abc import Iterator

from bootmagic.base.notes import GroupNote, Note
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.summary import Summary
from bootmagic.verbs.serial import serial_dependence
from bootmagic.verbs.validate.measures import MeanMetric
from bootmagic.verbs.validate.methods import Trial

_OUT_OF_BAG = {"oob", "b632", "b632plus"}
_FORWARD = "use method=forward, which trains on the past only"


def on_splits(trial: Trial) -> list[GroupNote]:
    return trial.scorer.problem.in_each_group([*_failures(trial), *_unscored(trial)])


def _failures(trial: Trial) -> Iterator[Note]:
    for output in trial.runs.values():
        if failed := int(output.failed.sum()):
            yield Note(
                "failed_replicates",
                f"A model failed in {failed:,} of {len(output.failed):,} splits, which were "
                "left out for all the models, so the results may flatter them. "
                + output.explanation,
            )


def _unscored(trial: Trial) -> Iterator[Note]:
    for number, measure in enumerate(trial.measures):
        if isinstance(measure, MeanMetric) and measure.rule.assumed:
            yield measure.rule.assumed
        for name, output in trial.runs.items():
            if name == "loo" or (name == "resamples" and _OUT_OF_BAG.isdisjoint(trial.methods)):
                continue
            counts = output.held_out[number][1, :, 0]
            if not isinstance(measure, MeanMetric):
                if name == "resamples" and not counts.all():
                    text = "Some rows were in every usable resample and so were never scored."
                    yield Note("small_B", f"{text} Raise B=.")
            elif (lost := int((~output.failed).sum() - counts[0])) > 0:
                yield Note(
                    "failed_replicates",
                    f"{measure.rule.name} was undefined in {lost:,} of {len(output.failed):,} "
                    "splits, which were left out. If their test rows lacked a class, give strata= "
                    "the response, or a smaller k=.",
                )


def on_order(trial: Trial) -> list[GroupNote]:
    """Models that were trained on a test row's neighbours in time, and on its future."""
    scorer, splitting, methods = trial.scorer, trial.splitting, set(trial.methods)
    problem, chosen = scorer.problem, splitting.folds is not None and not splitting.shuffles
    if "forward" in methods or (chosen and methods == {"kfold"} and splitting.has_splitter):
        return []
    at_random = methods - {"apparent", "kfold" if chosen else ""}
    if at_random and splitting.time is not None and not scorer.sample.design.clustered:
        text = (
            "These rows have dates, yet each was predicted by a model trained on later ones too. "
            f"If the model is to forecast, that flatters it: {_FORWARD}."
        )
        return problem.in_each_group([Note("autocorrelated", text)])
    if found := serial_dependence(problem, _FORWARD):
        return found
    # A flexible model follows a wandering series, and leaves no dependence in its residuals.
    for fit in scorer.fits:
        if not fit.kind.parametric or fit.matrix.learns_from_rows(problem.original):
            mean = Summary(fit.span, (fit.response,), STATISTICS["mean"], {})
            return serial_dependence(Problem([Statistic(mean, "")], problem.samples), _FORWARD)
    return []
