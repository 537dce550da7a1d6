"""A user's own module that has the name of one of our packages."""

import os
import re
import subprocess
import sys

import grimp
import pytest

from heatload.shadowing import _NEEDS, PACKAGES
from tests.support import HEATLOAD, ROOT, SHOTS

MARK = "the user's file ran"
USERS_CODE = f'print("{MARK}")\nANSWER = 42\n'
PYTEST = [sys.executable, "-m", "pytest", "-q", "-W", "error", "-p", "heatload.pytest_plugin"]


def run(folder, *command, path=()):
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [*path, ROOT])),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def run_script(folder, text):
    (folder / "script.py").write_text(text)
    return run(folder.parent, sys.executable, folder / "script.py")


@pytest.mark.parametrize("file", ["processing.py", "hardware_profiles.py", "daq/__init__.py", "api.py"])
def test_import_names_what_to_rename_and_does_not_run_it(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(USERS_CODE)
    advice = f"Rename {tmp_path / file.split('/')[0]}, "
    result = run_script(tmp_path, "import heatload\nprint('imported')\nheatload.Client")
    assert result.stdout == "imported\n"
    assert f"script.py:1: RuntimeWarning: {advice}" in result.stderr
    assert f"ImportError: {advice}" in result.stderr and "ModuleNotFoundError" not in result.stderr


def test_a_program_that_does_not_need_the_hidden_package_still_works(tmp_path):
    (tmp_path / "daq.py").write_text("ANSWER = 42")
    result = run_script(
        tmp_path, "import daq, heatload\nprint(daq.ANSWER, heatload.thermometer('K'))\nheatload.analyze"
    )
    assert result.stdout == "42 thermocouple K\n"
    assert f"ImportError: Rename {tmp_path / 'daq.py'}" in result.stderr


def test_each_module_of_the_public_api_needs_no_more_packages_than_is_stated():
    graph = grimp.build_graph("heatload", *PACKAGES, cache_dir=None)
    for module in set(re.findall(r"from \.(\w+)", (ROOT / "heatload/__init__.pyi").read_text())):
        used = {each.partition(".")[0] for each in graph.find_upstream_modules(f"heatload.{module}")}
        assert [name for name in PACKAGES if name in used][-1] == _NEEDS.get(module, "daq"), module


def test_folders_of_data_do_no_harm(tmp_path):
    for name in PACKAGES:
        (tmp_path / name).mkdir()
        (tmp_path / name / "log.csv").write_text("1,2")
    result = run_script(tmp_path, "import heatload\nprint(heatload.thermometer('K'))")
    assert (result.stdout, result.stderr) == ("thermocouple K\n", "")


def test_a_link_to_our_own_package_hides_nothing(tmp_path):
    (tmp_path / "hardware_profiles").symlink_to(ROOT / "hardware_profiles")
    result = run_script(tmp_path, "import heatload\nprint(heatload.LogOptions.__name__)")
    assert (result.stdout, result.stderr) == ("LogOptions\n", "")


def test_the_command_and_its_workers_use_our_own_packages(tmp_path):
    (tmp_path / "library").mkdir()
    for name in PACKAGES:
        for folder in (tmp_path, tmp_path / "library"):
            (folder / f"{name}.py").write_text(USERS_CODE)
    logs = [SHOTS / "copper-beam.csv", SHOTS / "copper-modulated.csv"]
    arguments = ["analyze", SHOTS / "copper-beam.toml", *logs, "--method", "two-point", "--jobs", "2"]
    result = run(tmp_path, *HEATLOAD, *arguments, path=[tmp_path / "library"])
    assert result.returncode == 0, result.stderr
    assert "copper-modulated" in result.stdout and MARK not in result.stdout + result.stderr


def test_the_pytest_plugin_disturbs_only_a_test_that_uses_it(tmp_path):
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("ANSWER = 42")
    (tmp_path / "test_theirs.py").write_text(
        "import api, processing\n"
        "def test_unrelated(): assert api.ANSWER == processing.ANSWER == 42\n"
        "def test_bench(simulated_bench): pass\n"
    )
    result = run(tmp_path, *PYTEST)
    assert "1 passed, 1 error in" in result.stdout and "Warning" not in result.stdout + result.stderr
    assert f"ImportError: Rename {tmp_path / 'processing.py'}" in result.stdout
