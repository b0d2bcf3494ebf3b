import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

MICE = {"z": [94, 197, 16, 38, 99, 141, 23], "y": [52, 104, 146, 10, 50, 31, 40, 27, 46]}


@pytest.fixture
def shell(tmp_path):
    """A fresh shell with the extension loaded and the mouse data in z and y."""
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path))
    shell.user_ns.update(MICE)
    shell.run_line_magic("load_ext", "bootmagic")
    yield shell
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


@pytest.fixture
def run(shell, monkeypatch):
    """Run a cell. Its outcome gains `.outputs`: the MIME bundles, an echoed value's included."""
    outputs = []

    def publish(data, metadata=None, **_):
        outputs.append(data | {"metadata": metadata})

    monkeypatch.setattr(shell.display_pub, "publish", publish)
    monkeypatch.setattr(shell.displayhook, "write_format_data", publish)

    def run(cell):
        outputs.clear()
        outcome = shell.run_cell(cell)
        outcome.outputs = list(outputs)
        outcome.kinds = ["plot" if "image/png" in output else "table" for output in outputs]
        return outcome

    return run
