"""The wheel and the git URL, each in a new environment outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

MOST_BYTES = 50_000_000

IN_SQLITE = """
import apsw, loadshare
db = loadshare.load(apsw.Connection(":memory:"))
db.execute("CREATE TABLE edge (a, b); INSERT INTO edge VALUES (1, 2), (2, 3)")
loadshare.create_views(db, "path(x, y) :- edge(x, y). path(x, z) :- path(x, y), edge(y, z).")
print(db.execute("SELECT count(*) FROM path").fetchall(), loadshare.eval("a(1).").fetchall())
"""


def run(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def install(requirement, directory, **variables):
    """Returns the new environment's interpreter."""
    run(sys.executable, "-m", "venv", "environment", cwd=directory)
    python = directory / "environment/bin/python"
    run(python, "-m", "pip", "install", requirement, cwd=directory, **variables)
    return python


def check_first_example(root, python, directory):
    example = re.search(r"```python\n(.*?)```", (root / "docs/tutorial.md").read_text(), re.DOTALL)[1]
    expected = re.findall(r"^print.*  # (.*)$", example, re.MULTILINE)
    done = run(python, "-c", example, cwd=directory)
    assert done.stdout.splitlines() == expected != []
    assert done.stderr == ""


def test_the_wheel_holds_the_engine_once(wheel):
    with zipfile.ZipFile(wheel) as archive:
        *others, engine = sorted(file.file_size for file in archive.infolist())
    assert sum(others) < engine / 20
    assert sum(others) + engine < MOST_BYTES


@pytest.mark.skipif(sys.platform != "linux", reason="manylinux is for Linux")
def test_auditwheel_agrees_with_the_tag(wheel, tmp_path):
    tag = wheel.stem.split("-")[-1]
    assert tag.startswith("manylinux_2_17_")
    report = run(sys.executable, "-m", "auditwheel", "show", wheel, cwd=tmp_path).stdout
    assert f'consistent with the following platform tag: "{tag}"' in " ".join(report.split())


def test_the_wheel_installs_and_serves_both_hosts(root, wheel, tmp_path):
    python = install(f"{wheel}[sqlite]", tmp_path)
    check_first_example(root, python, tmp_path)
    assert run(python, "-c", IN_SQLITE, cwd=tmp_path).stdout == "[(3,)] [(1,)]\n"


def test_a_git_url_installs(root, wheel, tmp_path):
    # A commit of the files as they are now, of which the wheel has just been built.
    source = tmp_path / "source"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=root).stdout.split("\0"):
        if (root / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(root / name, source / name)
    run("git", "init", cwd=source)
    run("git", "add", "--all", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Test", cwd=source)

    # Cargo goes by the files' times. With old ones in pip's clone, it keeps what it compiled from the same sources.
    hook = tmp_path / "template/hooks/post-checkout"
    hook.parent.mkdir(parents=True)
    hook.write_text("#!/bin/sh\ngit ls-files -z | xargs -0 touch -t 200001010000\n")
    hook.chmod(0o755)
    metadata = json.loads(run("cargo", "metadata", "--format-version=1", "--no-deps", cwd=root).stdout)
    reuse = {"CARGO_TARGET_DIR": metadata["target_directory"], "GIT_TEMPLATE_DIR": str(tmp_path / "template")}

    check_first_example(root, install(f"git+{source.as_uri()}", tmp_path, **reuse), tmp_path)
