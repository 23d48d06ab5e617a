"""Turns the pages' LaTeX into MathML, which browsers draw with no script and no network."""

import re
from html import unescape

from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.pages import Page

log = get_plugin_logger("mathematics")

# What pymdownx.arithmatex leaves: \(...\) in a span, or \[...\] in a div.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
CODE = re.compile(r"<(code|pre|script|style)\b.*?</\1>", re.DOTALL)


def on_page_content(html: str, page: Page, **_: object) -> str:
    def render(match: re.Match[str]) -> str:
        tag, latex = match[1], unescape(match[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:
            log.warning("%s: unknown command in %s", page.file.src_uri, latex)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    html = FORMULA.sub(render, html)
    if left := re.search(r"\$.{0,60}", CODE.sub("", html)):
        log.warning("%s: not read as mathematics: %s", page.file.src_uri, left[0])
    return html
