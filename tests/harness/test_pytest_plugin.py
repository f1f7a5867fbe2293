import os
import sys
import tomllib

import pytest
from places import ROOT
from small_solver import small_folder
from tools import attempt

PLUGIN = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["pytest11"]["warmqp"]
USERS_TEST = """
def test_brakes(warmqp_connect, warmqp_target):
    result = warmqp_connect("out").solve(x0=[0.2, 0.3])
    assert result.outputs["u"][0, 0] < -0.99
    assert (result.instructions is None) == (warmqp_target == "host")
"""


def run_pytest(directory, source, *flags):
    (directory / "test_mine.py").write_text(source)
    command = [sys.executable, "-m", "pytest", "-v", "-p", PLUGIN, *flags]
    return attempt(*command, cwd=directory, env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"})


def test_it_loads_nothing_heavy_until_it_is_used(tmp_path):
    source = "import sys\ndef test_light(): assert not {'numpy', 'cffi', 'jinja2'} & set(sys.modules)"
    assert "1 passed" in run_pytest(tmp_path, source, "--warmqp-target", "host").stdout


def test_the_host_is_the_default(tmp_path):
    small_folder(tmp_path / "out")
    assert "test_brakes PASSED" in run_pytest(tmp_path, USERS_TEST).stdout


@pytest.mark.emulator
def test_one_test_runs_on_each_target(tmp_path):
    small_folder(tmp_path / "out")
    said = run_pytest(tmp_path, USERS_TEST, "--warmqp-target=host", "--warmqp-target=cortex-m4f").stdout
    assert "test_brakes[host] PASSED" in said
    assert "test_brakes[cortex-m4f] PASSED" in said


def test_an_unknown_target_is_a_usage_error(tmp_path):
    done = run_pytest(tmp_path, USERS_TEST, "--warmqp-target=m4")
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert "There is no target 'm4'" in done.stderr
