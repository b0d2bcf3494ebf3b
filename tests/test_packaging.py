import os
import subprocess
import sys
import zipfile
from pathlib import Path


def test_a_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    script = (
        "import bootmagic; print(bootmagic.__file__);"
        "print(bootmagic.run('bootstrap mean(days) data=\"mouse\"').table.estimate[0])"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    home, estimate = printed.splitlines()
    assert (Path(home).is_relative_to(tmp_path), estimate) == (True, "69.625")
