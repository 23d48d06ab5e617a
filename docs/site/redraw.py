"""Draw the pictures in docs/pictures again, by running the code of the pages that show them."""

import re
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib

DOCS = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text(encoding="utf-8")
        if pictures := re.findall(r"\]\(pictures/([\w.-]+)\)", text):
            code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
            with TemporaryDirectory() as folder, chdir(folder):
                exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
                for picture in pictures:
                    shutil.copy(picture, DOCS / "pictures")
