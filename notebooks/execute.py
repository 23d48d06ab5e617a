"""Run the notebooks at their quick size. With --save, their outputs are rewritten.

A notebook that sets QUICK = False is kept from a full run, so only --full rewrites it.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def execute(path: Path, save: bool, full: bool) -> str:
    notebook, began = nbformat.read(path, as_version=4), time.monotonic()
    for cell in notebook.cells:
        if cell.source.startswith("QUICK = False") and not full:
            cell.source, save = cell.source.replace("False", "True", 1), False
    if not (full or any("QUICK = True" in cell.source for cell in notebook.cells)):
        raise ValueError(f"{path.name} must set QUICK = True or QUICK = False")
    NotebookClient(notebook, timeout=900, kernel_name="python3", record_timing=False).execute()
    if save:
        for cell in notebook.cells:
            if cell.cell_type == "code":  # progress bars go to stderr
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        nbformat.write(notebook, path)
    return f"{path.name}: {time.monotonic() - began:.0f} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--save", action="store_true")
    parser.add_argument("--full", action="store_true", help="leave QUICK = False as it is")
    options = parser.parse_args()
    # The kernel is started as "python", which must be this one.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    paths = options.paths or sorted(Path(__file__).parent.glob("*.ipynb"))
    with ProcessPoolExecutor(2) as pool:
        for line in pool.map(partial(execute, save=options.save, full=options.full), paths):
            print(line, flush=True)
