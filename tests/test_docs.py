"""The README and the pages in docs/: their code runs, prints what they say, and links resolve."""

import contextlib
import io
import re
import shlex
import shutil
import sys
import types

import pytest
from pages import ROOT, blocks, broken_links

from fockbloqs.cli import main

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
COMMAND = re.compile(r"^(?:\$ )?(?:\.venv/bin/)?fockbloqs (.*)", re.MULTILINE)
# A line such as `print(len(basis))  # 11, the partitions of 6` promises the output `11`.
PROMISE = re.compile(r"^print\(.*\)  # ((?:[-\d\[]|True|False).*?)(?:, [a-z].*)?$", re.MULTILINE)


def commands(text):
    """The arguments of each `fockbloqs` line, up to any pipe. Sweeps are slow, and left out."""
    for block in blocks(text):
        if block.language in ("sh", "console"):
            for line in COMMAND.findall(block.code.replace("\\\n", " ")):
                if not line.startswith("sweep"):
                    yield re.split(r" [|>#] ", line)[0].strip()


def run_python(name, text, namespace):
    for block in blocks(text):
        if block.language != "python":
            continue
        # The blank lines make a traceback give the line of the page.
        code = compile("\n" * block.line + block.code, name, "exec")
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            exec(code, namespace)
        printed, where = lines(stream.getvalue()), f"{name}, line {block.line}"
        if block.output is not None:
            assert printed == lines(block.output), where
        for promised in PROMISE.findall(block.code):
            assert promised in printed, where


def lines(text):
    return [line.rstrip() for line in text.rstrip().splitlines()]


@pytest.fixture(autouse=True)
def beside_a_copy_of_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if "```python" in text])
def test_python_blocks(name, monkeypatch):
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    run_python(str(ROOT / name), PAGES[name], vars(module))


@pytest.mark.parametrize("line", sorted({c for text in PAGES.values() for c in commands(text)}))
def test_commands(line, capsys):
    assert main(shlex.split(line)) == 0
    assert not capsys.readouterr().err


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    assert broken_links(PAGES[name], ROOT / name) == []


@pytest.mark.parametrize(
    "template",
    [
        "```python\nx = 1\n```\nThen:\n```python\nprint(x + 1)\n```\n\n```text\n{}\n```\n",
        "```python\nprint(1 + 1)  # {}, the sum\n```\n",
    ],
)
def test_stale_output_is_noticed(template):
    run_python("page", template.format(2), {})
    with pytest.raises(AssertionError):
        run_python("page", template.format(3), {})


def test_broken_links_are_noticed():
    text = "[a](models.md#lattices) [b](models.md#none) ![c](figures/none.svg) `[d](code)`"
    assert broken_links(text, ROOT / "docs" / "reference" / "page.md") == [
        "models.md#none",
        "figures/none.svg",
    ]
