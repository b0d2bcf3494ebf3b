"""Each verb runs from a spec, with no text."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from support import MICE, run

from bootmagic import BootError
from bootmagic.base.source import Span
from bootmagic.resampling.schemes.cases import Subsample
from bootmagic.resampling.study.structure import Structure
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.graph.builder import Graph
from bootmagic.statistics.graph.problem import Statistic
from bootmagic.verbs import VERBS
from bootmagic.verbs.bootstrap.procedure import Procedure

ARM = np.arange(9) % 2


def spec_of(verb, compare=False, **fields):
    graph = Graph()
    y, arm = (graph.sources.vector(v, n, Span.of(n)) for n, v in (("y", MICE["y"]), ("arm", ARM)))
    mean = graph.summary(STATISTICS["mean"], [(y, y.span)], {}, Span.of("mean(y)"))
    return VERBS[verb].takes(
        statistics=(Statistic(mean, "mean(y)"),),
        sources=graph.sources,
        structure=Structure(compare=arm if compare else None),
        seed=1,
        **fields,
    )


@pytest.mark.parametrize(
    ("verb", "options", "fields"),
    [
        ("bootstrap", "B=99 ci=bca", {"procedure": Procedure(resamples=99, intervals=("bca",))}),
        ("bootstrap", "scheme=subsample m=4", {"procedure": Procedure(scheme=Subsample(m=4))}),
        ("jackknife", "d=2", {"d": 2}),
        ("permute", "compare=arm", {"compare": True}),
        ("test", "null=50", {"nulls": (50,)}),
        ("coverage", "trials=9", {"trials": 9}),
    ],
)
def test_a_spec_gives_what_its_statement_gives(verb, options, fields):
    result = VERBS[verb].of(spec_of(verb, **fields)).run()
    assert result.table.equals(run(f"{verb} mean(y) {options}", arm=ARM).table)


def test_a_spec_is_frozen_and_checked():
    spec = spec_of("bootstrap", procedure=Procedure(scheme=Subsample(), intervals=("bca",)))
    with pytest.raises(FrozenInstanceError):
        spec.seed = 2
    with pytest.raises(BootError, match="needs an acceleration"):
        VERBS["bootstrap"].of(spec)


def test_a_variable_means_what_its_value_means():
    text = "bootstrap mean(k[k == 1]) + mean(k) scheme=parametric B=99 dist="
    names = {"k": np.arange(30) % 4, "family": "poisson"}
    assert run(text + "family", **names).table.equals(run(text + "poisson", **names).table)
