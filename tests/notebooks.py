"""Run the notebooks. ``python tests/notebooks.py`` stores their fresh output."""

import os
from pathlib import Path

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def execute(path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    return nbclient.NotebookClient(notebook, record_timing=False).execute(env=environment)


if __name__ == "__main__":
    import nbformat

    for path in NOTEBOOKS:
        nbformat.write(execute(path), path)
