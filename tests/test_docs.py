"""Runs the examples in the README and the docs, each page from top to bottom in an empty folder.

A fence with a title is written to that file. A `python` fence is run. In a `console` fence each `$` line is run, and
the lines beneath it must be in its output, where `...` stands for anything.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def examples(page):
    return [fence for fence in FENCE.findall(page.read_text("utf-8")) if fence[1] or fence[0] in ("python", "console")]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "COLUMNS": "120"}
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output = done.stdout.decode()
    assert done.returncode == 0, f"{command}\n{output}"
    return output


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path):
    for name in ("tests", "hardware_profiles"):
        (tmp_path / name).symlink_to(ROOT / name)
    for language, title, text in examples(page):
        if title:
            (tmp_path / title).parent.mkdir(exist_ok=True, parents=True)
            (tmp_path / title).write_text(text, "utf-8")
        elif language == "python":
            run([sys.executable, "-c", text], tmp_path)
        else:
            for exchange in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                command, *shown = exchange.splitlines()
                output = " ".join(run(["bash", "-c", command], tmp_path).split())
                for line in shown:
                    pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
                    assert re.search(pattern, output), f"{command}\ndoes not print\n{line}\nbut\n{output[:3000]}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text("utf-8"))):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
