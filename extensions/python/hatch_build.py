"""Builds the two extensions with cargo, and puts them in the wheel."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Extensions(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        self.staged = tempfile.TemporaryDirectory()
        # An editable install reads them from where `make` puts them.
        destination = root / "build" if version == "editable" else Path(self.staged.name)
        libraries = {name: stripped(path, Path(self.staged.name) / name) for name, path in build(root).items()}
        subprocess.run(
            ["sh", root / "extensions/duckdb/package.sh", libraries["datalog_duckdb"], destination], check=True
        )
        (destination / "datalog.so").unlink(missing_ok=True)
        shutil.copy(libraries["datalog_sqlite"], destination / "datalog.so")
        if version != "editable":
            for file in [*destination.glob("*.duckdb_extension"), destination / "datalog.so"]:
                build_data["force_include"][str(file)] = f"loadshare/lib/{file.name}"
            # The libraries call no Python, so one wheel serves every version.
            build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.staged.cleanup()


def build(root: Path) -> dict[str, Path]:
    """The libraries by name. Cargo says where they are, so CARGO_TARGET_DIR and its configuration hold."""
    cargo = shutil.which("cargo", path=os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".cargo/bin")]))
    if cargo is None:
        raise RuntimeError("building loadshare from source needs Rust: install it from https://rustup.rs")
    command = [cargo, "build", "--release", "--locked", "-p", "loadshare-duckdb", "-p", "loadshare-sqlite"]
    output = subprocess.check_output([*command, "--message-format", "json-render-diagnostics"], cwd=root, text=True)
    messages = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    artifacts = [message for message in messages if message["reason"] == "compiler-artifact"]
    return {a["target"]["name"]: Path(a["filenames"][0]) for a in artifacts if a["target"]["kind"] == ["cdylib"]}


def stripped(library: Path, copy: Path) -> Path:
    shutil.copy(library, copy)
    # On macOS it would void the linker's signature.
    if sys.platform == "linux" and shutil.which("strip"):
        subprocess.run(["strip", "--strip-unneeded", copy], check=True)
    return copy
