"""Execute the tutorials and save them with their outputs.

python tutorials/refresh.py          # all of them
python tutorials/refresh.py 03 07    # those whose names start so
"""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, from this interpreter and without personal settings."""
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, "python3" can only mean the running interpreter's own kernel.
    specs = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    client = NotebookClient(notebook, km=manager, timeout=300, record_timing=False)
    with tempfile.TemporaryDirectory() as folder:
        client.execute(cwd=folder, env={**os.environ, "IPYTHONDIR": folder}, cleanup_kc=True)

    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = {}
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_blank(output)]
    return notebook


def is_blank(output: nbformat.NotebookNode) -> bool:
    """Whether this is the empty display that a finished progress bar leaves."""
    return output.output_type == "display_data" and not any(output.data.values())


def main(prefixes: list[str]) -> None:
    paths = [path for path in NOTEBOOKS if path.name.startswith(tuple(prefixes) or "")]
    if not paths:
        sys.exit(f"No tutorial's name starts with {' or '.join(prefixes)}.")
    for path in paths:
        notebook = execute(path)
        for cell in notebook.cells:
            for output in cell.get("outputs", []):
                if output.get("name") == "stderr":
                    sys.exit(f"{path.name} is not saved, as it wrote to stderr:\n{output.text}")
        nbformat.write(notebook, path)
        print(path.name)


if __name__ == "__main__":
    main(sys.argv[1:])
