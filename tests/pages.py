"""The code blocks and links of Markdown text.

`python tests/pages.py [PAGE ...]` runs the Python of the README and the manual, and renews the
outputs that they print and the figures that they write.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
import textwrap
import types
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_LINK = re.compile(r"\]\(([^)\s]+)\)|\b(?:src|href)=\"([^\"]+)\"|^\[[^]]+\]: +(\S+)", re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str
    line: int  # That of the opening fence, counted from 1.
    output: str | None  # The text block that follows directly, if one does.


def blocks(text):
    found = list(_FENCED.finditer(text))
    for match, after in zip(found, [*found[1:], None], strict=False):
        follows = after and after[2] == "text" and not text[match.end() : after.start()].strip()
        output = textwrap.dedent(after[3]) if follows else None
        line = text.count("\n", 0, match.start()) + 1
        yield Block(match[2], textwrap.dedent(match[3]), line, output)


def run_python(text, name):
    """Runs the Python blocks in one module, and yields each with what it printed."""
    module = sys.modules["page"] = types.ModuleType("page")
    for block in blocks(text):
        if block.language == "python":
            # The blank lines make a traceback give the line of the page.
            code = compile("\n" * block.line + block.code, name, "exec")
            with contextlib.redirect_stdout(io.StringIO()) as stream:
                exec(code, vars(module))
            yield block, stream.getvalue()


def renewed(text, name):
    """The text, with what each Python block prints in the text block that follows it."""
    for block, printed in run_python(text, name):
        if block.output is not None:
            start = text.index(block.code) + len(block.code)
            text = text[:start] + text[start:].replace(
                f"text\n{block.output}", f"text\n{printed}", 1
            )
    return text


@contextlib.contextmanager
def beside_a_copy_of_the_examples():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
        yield


def anchors(text):
    """The fragments that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", _FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(text, path):
    """The relative links and images, in text from this file, whose file or heading is missing."""
    prose = re.sub(r"`[^`\n]*`|^    .*", "", _FENCED.sub("", text), flags=re.MULTILINE)
    links = ("".join(groups) for groups in _LINK.findall(prose))
    return [link for link in links if not _resolves(urlsplit(link), path)]


def _resolves(url, path):
    if url.scheme:
        return True
    target = path.parent / unquote(url.path) if url.path else path
    if url.fragment and target.suffix == ".md" and target.exists():
        return unquote(url.fragment) in anchors(target.read_text(encoding="utf-8"))
    return target.exists()


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with beside_a_copy_of_the_examples():
            page.write_text(renewed(page.read_text("utf-8"), str(page)), "utf-8")
            for figure in (*Path().glob("*.svg"), *Path().glob("*.png")):
                shutil.copy(figure, ROOT / "docs" / "figures")
