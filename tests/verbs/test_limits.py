"""Work that is too large is refused quickly."""

import subprocess
import sys

import pytest
from support import refusal, run

from bootmagic.engine import memory


def test_the_enumeration_limit_holds_for_the_jackknife(rng):
    error = refusal("explain jackknife mean(x) d=15 B=1e12", x=rng.normal(size=30))
    assert "155,117,520 subsets" in error.message


def test_a_containers_cap_is_heeded(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(f"{4 << 30}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert "would not fit in memory" in refusal("explain bootstrap mean(z) B=5e7").message


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_the_largest_b_that_is_allowed_fits_under_a_ulimit():
    script = """
import resource, bootmagic
from bootmagic.engine.memory import _in_use, available_memory
x = [1, 2, 4, 8, 9, 12, 20]
bootmagic.run("bootstrap mean(x) ci=t jobs=1", x=x).table
resource.setrlimit(resource.RLIMIT_AS, (int(_in_use()[0]) + (200 << 20), -1))
try:
    bootmagic.run("explain bootstrap mean(x) B=1e7", x=x)
except bootmagic.BootError as error:
    most = float(error.message.split("limit here is ")[1].split(". ")[0])
    print(len(bootmagic.run(f"bootstrap sd(x) B={int(0.95 * most)} jobs=1", x=x).replicates))
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) > 10**6


def test_a_large_sample_without_influence_values_is_studentized_by_nesting(rng):
    x, y = rng.normal(size=(2, 450))
    result = run("bootstrap mean(predict(ols(y ~ x)) ** 2) ci=t B=39", x=x, y=y)
    assert result.details.inner[0] == 50
