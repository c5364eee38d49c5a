"""Adds to the site what a git host shows by other means: notebooks, docstrings and equations."""

import re
from collections.abc import Iterator
from fnmatch import fnmatch
from importlib import import_module, resources
from operator import attrgetter
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

import fockbloqs

ROOT = Path(__file__).parents[2]

_CODE_OR_NAME = re.compile(
    r"^( *)```.*?^\1```$|^#[^\n]*|\[[^]\n]*\]\(|`fb\.(?P<name>[\w.]+)(?:\([^`]*\))?`", re.M | re.S
)
_PACKAGE = re.compile(r"^## `(fockbloqs[\w.]*)`\n(.*?)(?=^## )", re.M | re.S)
_ROW = re.compile(r"^\| (`[^|]*) \|[^|]*\|(.*)", re.M)
_NAME = re.compile(r"`(\w+)`")
_PACKAGE_PAGE = """---
title: {0}
---

::: {0}
    options: {{members: false, heading_level: 1, show_root_full_path: true}}
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    mathjax = resources.files("mathjax") / "static/mathjax/es5/tex-svg-full.js"
    made = {"assets/mathjax.js": mathjax.read_bytes(), **dict(_tutorials()), **dict(_reference())}
    for path, content in made.items():
        files.append(File.generated(config, path, content=content))
    unlisted = [f.src_uri for f in files.documentation_pages() if f.src_uri not in str(config.nav)]
    config.nav = _expanded(config.nav or [], unlisted)
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Points links at the site's layout, and links each `fb.name` to its docstring."""
    markdown = re.sub(r"(?<=\]\()\.\./((?:\.\./)*tutorials/)", r"\1", markdown)
    markdown = re.sub(r"(?<=\]\()\.\./docs/", "../", markdown)
    markdown = re.sub(r"(\]\([\w./]+)\.ipynb\b", r"\1.md", markdown)
    if page.file.src_uri == "api.md":
        return _PACKAGE.sub(_linked_section, markdown)
    return _CODE_OR_NAME.sub(
        lambda m: _link(m[0], f"fockbloqs.{m['name']}") if m["name"] else m[0], markdown
    )


def _expanded(nav: list[Any], unlisted: list[str]) -> list[Any]:
    """The navigation, with the pages that each pattern matches in its place."""
    entries: list[Any] = []
    for entry in nav:
        if isinstance(entry, dict):
            ((title, value),) = entry.items()
            entries.append(
                {title: _expanded(value, unlisted) if isinstance(value, list) else value}
            )
        else:
            entries += [p for p in unlisted if fnmatch(p, entry)] if "*" in entry else [entry]
    return entries


def _tutorials() -> Iterator[tuple[str, str | bytes]]:
    """Each notebook as a page, from the outputs that it stores."""
    yield "tutorials/README.md", (ROOT / "tutorials" / "README.md").read_text("utf-8")
    exporter = MarkdownExporter()
    exporter.display_data_priority = ["image/png", "image/svg+xml", "text/latex", "text/plain"]
    for path in sorted(ROOT.glob("tutorials/*.ipynb")):
        text, made = exporter.from_filename(str(path), {"unique_key": path.stem})
        yield f"tutorials/{path.stem}.md", text
        yield from ((f"tutorials/{name}", image) for name, image in made["outputs"].items())


def _public() -> Iterator[tuple[str, str, list[str]]]:
    """The package, the name and the members of each entry in docs/api.md."""
    for package, table in _PACKAGE.findall((ROOT / "docs" / "api.md").read_text("utf-8")):
        for names, members in _ROW.findall(table):
            yield from ((package, name, _NAME.findall(members)) for name in _NAME.findall(names))


def _home(path: str) -> str:
    """Where a name is shown. One that a package shares with `fockbloqs` itself is shown there."""
    return re.sub(rf"^fockbloqs\.\w+\.(?=({'|'.join(fockbloqs.__all__)})\b)", "fockbloqs.", path)


def _reference() -> Iterator[tuple[str, str]]:
    """A page of docstrings for each package."""
    pages: dict[str, str] = {}
    for package, name, members in _public():
        pages.setdefault(package, _PACKAGE_PAGE.format(package))
        if _home(f"{package}.{name}") == f"{package}.{name}":
            for member in members:  # A member that is gone stops the build.
                attrgetter(f"{name}.{member}")(import_module(package))
            options = {"members": members, "inherited_members": members}
            pages[package] += f"\n::: {package}.{name}\n    options: {options}\n"
    yield from ((f"python/{package}.md", text) for package, text in pages.items())


def _link(text: str, path: str) -> str:
    return f"[{text}][{_home(path)}]"


def _linked_section(section: re.Match[str]) -> str:
    def row(match: re.Match[str]) -> str:
        linked = _NAME.sub(lambda name: _link(name[0], f"{section[1]}.{name[1]}"), match[1])
        return match[0].replace(match[1], linked, 1)

    return _ROW.sub(row, section[0])
