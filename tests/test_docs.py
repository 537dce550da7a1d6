"""Runs the examples in the README and the docs, each page from top to bottom in an empty folder.

A fence with a title is written to that file. A `python` fence is run. In a `console` fence each `$` line is run, and
the lines beneath it must be in its output. So pages show real output, with these allowances:

- A number may be off by 2%, or by one in its last decimal. So a whole number under 50, such as a count, is exact.
- `<!-- varies: 40211 2027-01-15T08:00:03Z -->`, on the line above a fence, lists the values in it that differ from run
  to run. Each stands for any text without a space.
- Lines may be left out, and `...` stands for the part of a line that is.
"""

import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from docs import generate
from tests.support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(
    r'^(?:<!-- varies: ([^\n]*) -->\n+)?```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL
)
# Digits inside a name, as in T1 or W_m2, are no number.
NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?!\d|\.\d)"


def examples(page):
    return [fence for fence in FENCE.findall(page.read_text("utf-8")) if fence[2] or fence[1] in ("python", "console")]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "COLUMNS": "120"}
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output = done.stdout.decode()
    assert done.returncode == 0, f"{command}\n{output}"
    return output


def is_close(shown, printed):
    shown, printed = Decimal(shown), Decimal(printed)
    last_place = shown.as_tuple().exponent
    return abs(printed - shown) <= max(abs(shown) / 50, Decimal(10) ** last_place if last_place else 0)


def is_printed(line, output, varying=()):
    """Whether the output holds this line of a page, with the allowances above."""
    values = [rf"(?<![^\W_]){re.escape(value)}(?![^\W_]|\.\d)" for value in sorted(varying, key=len, reverse=True)]
    parts = re.split(f"({'|'.join([*values, NUMBER])}| ?[.]{{3}} ?)", " ".join(line.split()))
    pattern, numbers = "", []
    for index, part in enumerate(parts):
        if index % 2 == 0:
            pattern += re.escape(part)
        elif part in varying:
            pattern += r"\S+"
        elif part.strip() == "...":
            pattern += ".*?"
        else:
            pattern += f"({NUMBER})"
            numbers.append(part)
    matches = re.finditer(f"(?={pattern})", " ".join(output.split()))
    return any(all(map(is_close, numbers, match.groups())) for match in matches)


@pytest.mark.parametrize(
    ("line", "varying", "expected"),
    [
        ("T1 peak 116.4 °C, 3 shots", [], True),
        ("T1 peak 117.9 °C", [], True),
        ("T1 peak 120.0 °C", [], False),
        ("T1 peak -116.4 °C", [], False),
        ("T2 peak 116.4 °C", [], False),
        ("T1 peak 116.4 K", [], False),
        ("T1 peak 11", [], False),
        ("4 shots", [], False),
        ("T1 ... 3 shots", [], True),
        ("flux 1.21e+06 at port 50000", ["50000"], True),
        ("flux 1.21e+06 at port 50000", [], False),
        ("flux 1.21e+05 at port 50000", ["50000"], False),
    ],
)
def test_output_is_compared_within_a_tolerance(line, varying, expected):
    assert is_printed(line, "T1 peak   116.4 °C, 3 shots\nflux 1.2e+06 at port 40211.", varying) is expected


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path):
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    mismatches = []
    for varying, language, title, text in examples(page):
        if title:
            (tmp_path / title).parent.mkdir(exist_ok=True, parents=True)
            (tmp_path / title).write_text(text, "utf-8")
        elif language == "python":
            run([sys.executable, "-c", text], tmp_path)
        else:
            for exchange in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                command, *shown = exchange.splitlines()
                output = run(["bash", "-c", command], tmp_path)
                if missing := [line for line in shown if not is_printed(line, output, varying.split())]:
                    mismatches.append("\n".join([f"$ {command}", "does not print", *missing, "but", output[:3000]]))
    if mismatches:
        pytest.fail("\n".join(mismatches), pytrace=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_output_shows_its_numbers_whole(page):
    shown = "".join(text for _, language, _, text in examples(page) if language == "console")
    assert not re.findall(r".*\d\.\.\..*", shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text("utf-8"))):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_generated_pages_are_up_to_date():
    stale = [path.name for path, text in generate.pages().items() if path.read_text("utf-8") != text]
    assert not stale, "Run `python -m docs.generate`, and commit the pages."
