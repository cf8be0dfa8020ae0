import subprocess
from pathlib import Path

import pytest

COMMAND = Path(__file__).resolve().parents[2] / "build" / "loadshare"


class Workspace:
    """A directory in which the command runs `prog.dl`."""

    def __init__(self, path):
        self.path = path
        self.command = [COMMAND, "prog.dl"]

    def write(self, name, content):
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content if isinstance(content, bytes) else content.encode())

    def read(self, name):
        return (self.path / name).read_bytes().decode()

    def files(self):
        return sorted(str(file.relative_to(self.path)) for file in self.path.rglob("*"))

    def run(self, program, *arguments, stdin=""):
        self.write("prog.dl", program)
        command = [*self.command, *arguments]
        return subprocess.run(command, cwd=self.path, input=stdin, capture_output=True, encoding="utf-8", timeout=300)

    def succeeds(self, program, *arguments, stdin=""):
        """The standard output of a run that gives no warning."""
        done = self.run(program, *arguments, stdin=stdin)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    def fails(self, program, *arguments):
        done = self.run(program, *arguments)
        assert done.returncode in (1, 2), done.stderr
        assert done.stdout == ""
        assert "panicked" not in done.stderr
        return done.stderr


@pytest.fixture
def cli(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture
def closure(cli):
    """A program whose facts are in place."""
    cli.write("edge.facts", "1\t2\n2\t3\n")
    return """
        .decl edge, path(x: number, y: number)
        .input edge
        .output path
        path(x, y) :- edge(x, y).
        path(x, z) :- path(x, y), edge(y, z).
    """
