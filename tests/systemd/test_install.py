import os
import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "systemd" / "install.sh"

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not (shutil.which("systemctl") and shutil.which("systemd-sysusers")),
    reason="needs root, systemctl and systemd-sysusers",
)

# Downloads nothing: it makes a folder for a virtual environment, and notes what pip is asked for.
PYTHON = """#!/bin/sh
case "$2" in
venv) mkdir "$3/bin" && cp "$0" "$3/bin/python" ;;
pip) [ -z "$OFFLINE" ] && echo "$@" > "$(dirname "$0")/wakeful" ;;
esac
"""


@pytest.fixture
def root(tmp_path):
    (folder := tmp_path / "a root").mkdir()
    return folder


@pytest.fixture
def script(root, tmp_path):
    (python := tmp_path / "python").write_text(PYTHON)
    python.chmod(0o755)

    def run(*args, **env):
        command = [SCRIPT, "--root", root, "--python", python, *args]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | env, check=False)

    return run


def files(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if path.is_symlink() or path.is_file()}


def test_install_upgrade_and_uninstall_keep_what_is_the_users(script, root):
    assert script("--extras", "lsl,ni").returncode == 0
    assert {
        "etc/systemd/system/multi-user.target.wants/wakeful.service",
        "etc/systemd/system/wakeful-buzzer.service",
        "etc/udev/rules.d/60-wakeful-gpio.rules",
        "usr/local/bin/wakeful",
    } <= files(root)
    groups = [line.split(":") for line in (root / "etc/group").read_text().splitlines()]
    assert {group[0] for group in groups if group[3] == "wakeful"} == {
        "audio",
        "bluetooth",
        "dialout",
        "gpio",
    }
    theirs = [root / "etc/wakeful/wakeful.toml", root / "var/lib/wakeful/drive.mcap"]
    theirs[1].parent.mkdir(parents=True)
    for path in theirs:
        path.write_text("mine")

    assert [script().returncode for _ in range(2)] == [0, 0]
    assert (root / "opt/wakeful/current/bin/wakeful").read_text().endswith("[lsl,ni]\n")
    assert len(list(root.glob("opt/wakeful/release.*"))) == 2
    assert (root / "etc/passwd").read_text().count("wakeful:x:") == 1

    assert [script("uninstall").returncode for _ in range(2)] == [0, 0]
    assert {root / name for name in files(root) if "wakeful" in name} == set(theirs)
    assert [path.read_text() for path in theirs] == ["mine", "mine"]


def test_a_failed_upgrade_changes_nothing(script, root):
    assert script().returncode == 0
    before = files(root), (root / "opt/wakeful/current").readlink()
    assert script(OFFLINE="yes").returncode == 2
    assert (files(root), (root / "opt/wakeful/current").readlink()) == before


@pytest.mark.parametrize("args", [["remove"], ["--extras"], ["--root", ""], ["--python", "false"]])
def test_bad_arguments_are_one_line_and_change_nothing(script, root, args):
    result = script(*args)
    assert (result.returncode, len(result.stderr.splitlines()), files(root)) == (2, 1, set())
