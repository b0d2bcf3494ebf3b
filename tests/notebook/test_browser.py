"""The extension in a real JupyterLab, driven by a headless browser on loopback."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import pytest

sync_api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
pytest.importorskip("jupyterlab", reason="JupyterLab is not installed")
nbformat = pytest.importorskip("nbformat")

BROWSER = os.environ.get("BOOTMAGIC_BROWSER") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(
    BROWSER is None, reason="no Chromium on PATH; set BOOTMAGIC_BROWSER to a browser's path"
)

OFFLINE_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
OFFLINE_LAB = [
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
SETUP = """\
%load_ext bootmagic
import time
z = [94, 197, 16, 38, 99, 141, 23]
y = [52, 104, 146, 10, 50, 31, 40, 27, 46]
def slow(x):
    time.sleep(0.002)
    return x.mean()
print("ready")"""
CELLS = [
    SETUP,
    '%%boot\nbootstrap mean(z)-mean(y) as "$a$ <b>gain</b>" B=1400 ci=bca',
    "%%boot\nbootstrap mean(z) R=2000",
    "%%boot\nr = bootstrap slow(z) B=50000 ci=percentile jobs=1",
    "%%boot\nbootstrap mean(z) s",
]


def write_json(path, value):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(value))


def isolated_environment(home):
    """Jupyter's own files go under `home`, and its kernel is this interpreter."""
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel = {"argv": argv, "display_name": "Python 3", "language": "python"}
    write_json(home / "data/kernels/tested/kernel.json", kernel)
    settings = home / "config/lab/user-settings/@jupyterlab"
    write_json(
        settings / "apputils-extension/notification.jupyterlab-settings", {"fetchNews": "false"}
    )
    write_json(
        settings / "notebook-extension/tracker.jupyterlab-settings", {"windowingMode": "none"}
    )
    folders = {f"JUPYTER_{name.upper()}_DIR": name for name in ("config", "data", "runtime")}
    folders["IPYTHONDIR"] = "ipython"
    return os.environ | {variable: str(home / name) for variable, name in folders.items()}


def server_url(home, server):
    deadline = time.monotonic() + 40
    while time.monotonic() < deadline and server.poll() is None:
        for path in (home / "runtime").glob("jpserver-*.json"):
            if path.stat().st_size:
                return json.loads(path.read_text())["url"]
        time.sleep(0.1)
    pytest.fail(f"JupyterLab did not start:\n{(home / 'log').read_text()}")


@pytest.fixture
def notebook_url(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    notebook.metadata.kernelspec = {"name": "tested", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "example.ipynb")
    token = secrets.token_hex(16)
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", *OFFLINE_LAB]
    command += ["--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    environment = isolated_environment(tmp_path) | {"JUPYTER_TOKEN": token}
    with (tmp_path / "log").open("w") as log:
        server = subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=log, stderr=log)
    try:
        yield f"{server_url(tmp_path, server)}lab/tree/example.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(20)


@pytest.fixture
def page(notebook_url):
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE_BROWSER)
        page = browser.new_page(viewport={"width": 1200, "height": 1600})
        page.goto(notebook_url)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status"
            " === 'idle'",
            timeout=60_000,
        )
        yield page
        browser.close()


def run_cell(page, number):
    cell = page.locator(".jp-Notebook .jp-CodeCell").nth(number)
    cell.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")
    return cell.locator(".jp-OutputArea")


def test_a_session_in_jupyterlab(page):
    expect = sync_api.Expect()
    expect.set_options(timeout=30_000)
    expect(run_cell(page, 0)).to_contain_text("ready")

    example = run_cell(page, 1)
    expect(example.locator("img")).to_be_visible()
    expect(example.locator("img")).to_have_attribute("alt", re.compile("Histogram"))
    expect(example.locator("table")).to_contain_text("95% BCa interval")
    expect(example.locator("td").first).to_have_text("$a$ <b>gain</b>")
    expect(example.locator("mjx-container")).to_have_count(0)

    error = run_cell(page, 2)
    expect(error).to_contain_text("B=")
    expect(error).not_to_contain_text("Traceback")

    long_run = run_cell(page, 3)
    expect(long_run.locator("progress")).to_be_visible()
    page.evaluate("window.jupyterapp.commands.execute('notebook:interrupt-kernel')")
    expect(long_run).to_contain_text("KeyboardInterrupt")
    expect(long_run).to_contain_text("Partial result")
    expect(long_run.locator("progress")).to_have_count(0)

    editor = page.locator(".jp-Notebook .jp-CodeCell .cm-content").nth(4)
    editor.click()
    page.keyboard.press("Control+End")
    page.keyboard.press("Tab")
    page.locator(".jp-Completer-item", has_text="scheme=").click()
    expect(editor).to_contain_text("mean(z) scheme=")
    page.keyboard.press("Shift+Tab")
    expect(page.locator(".jp-Tooltip")).to_contain_text("scheme=cases")
