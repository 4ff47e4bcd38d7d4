"""Runs the lessons named, or all of them, and stores their outputs: small, and the same on every run."""

import base64
import io
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

WIDGET = "application/vnd.jupyter.widget-view+json"
PROGRESS = re.compile(r"Solving for [^\r\n]*")


def with_a_palette(png):
    """The same picture in 64 colours, which takes a fraction of the space."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def is_worth_storing(output):
    """A slider is dead without a kernel, and the line of progress shows only when the machine is slow."""
    if output.get("name") == "stderr":
        return bool(PROGRESS.sub("", output.text).strip())
    return WIDGET not in output.get("data", {})


def refresh(path):
    """Runs a notebook, and writes it back with its outputs."""
    notebook = nbformat.read(path, as_version=4)
    folder = {"metadata": {"path": path.parent}}
    NotebookClient(
        notebook, timeout=120, resources=folder, record_timing=False, coalesce_streams=True
    ).execute()
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = list(filter(is_worth_storing, cell.outputs))
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.data["image/png"] = with_a_palette(output.data["image/png"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for lesson in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(Path(lesson))
