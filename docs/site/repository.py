"""Adds the README and the notebooks to the site, so that links which work in the repository do."""

import json
import posixpath
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=(?:#[\w-]+)?\))")


def notebooks() -> list[Path]:
    return sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda path: (path.stem != "tour", path))


def on_config(config: MkDocsConfig) -> None:
    (section,) = (entry for entry in config.nav or () if "Notebooks" in entry)
    section["Notebooks"] = [f"notebooks/{path.stem}.md" for path in notebooks()]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in notebooks():
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=as_page(path)))
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = posixpath.dirname(page.file.src_uri)
    home = here if page.file.generated_by else posixpath.join("docs", here)

    def follow(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(home, link[0]))
        if not (ROOT / target).exists():
            return link[0]  # MkDocs reports it, unless it is code that looks like a link
        target = {"README.md": "index.md", "notebooks": "notebooks/tour.md"}.get(target, target)
        target = target.removeprefix("docs/").replace(".ipynb", ".md")
        return posixpath.relpath(target, here or ".")

    return LINK.sub(follow, markdown)


def as_page(path: Path) -> str:
    """A notebook with the outputs that were saved in it. Nothing is run."""
    parts = list(blocks(json.loads(path.read_text(encoding="utf-8"))["cells"]))
    parts.insert(1, f'<p><a href="{path.name}" download>Download this notebook</a></p>')
    return "\n\n".join(parts)


def blocks(cells: list[dict[str, Any]]) -> Iterator[str]:
    for cell in cells:
        source = "".join(cell["source"])
        yield f"```python\n{source}\n```" if cell["cell_type"] == "code" else source
        for output in cell.get("outputs", ()):
            data = output.get("data") or {"text/plain": output.get("text", "")}
            yield f'<div class="output">{as_html(data)}</div>'


def as_html(data: dict[str, Any]) -> str:
    if "image/png" in data:
        picture = "".join(data["image/png"]).strip()
        return f'<img alt="The plot that this cell draws" src="data:image/png;base64,{picture}">'
    html = "".join(data.get("text/html", ""))
    if html and "xr-wrap" not in html:  # xarray's own styles assume Jupyter
        return html.replace(' border="1" class="dataframe"', "")
    return f"<pre>{escape(''.join(data['text/plain']))}</pre>"
