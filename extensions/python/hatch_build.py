"""Builds the extensions' library with cargo, and puts it in the wheel.

On Linux the last step links against the symbols of an old glibc, so that a wheel made on a new system runs on old ones.
Nothing else is compiled differently, so the wheel shares all other work with `make`.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The oldest that Rust's standard library runs on.
GLIBC = "2.17"
# What the linker is to find for each library that Rust names. Before glibc 2.34 they were separate files.
GLIBC_LIBRARIES = {
    "c": ["libc.so.6", "libc_nonshared.a", "libld.so.2"],
    "dl": ["libdl.so.2"],
    "m": ["libm.so.6"],
    "pthread": ["libpthread.so.0"],
    "rt": ["librt.so.1"],
    "util": ["libutil.so.1"],
}
# Keeps one copy of functions that compile to the same code. It needs LLD, which Rust brings along on x86-64.
FOLDING = ["-Wl,--icf=all"]


class Extensions(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        self.staged = tempfile.TemporaryDirectory()
        if version == "editable":
            # An editable install reads the files from where `make` puts them.
            build(root, root / "build")
            return
        staged = Path(self.staged.name)
        # The library calls no Python, so one wheel serves every version.
        build_data["tag"] = f"py3-none-{self.build_for_release(root, staged)}"
        build_data["pure_python"] = False
        for file in staged.glob("*.duckdb_extension"):
            build_data["force_include"][str(file)] = f"loadshare/lib/{file.name}"

    def build_for_release(self, root: Path, destination: Path) -> str:
        """Returns the tag of the platforms that the files run on."""
        if platform.libc_ver()[0] == "glibc" and find_spec("ziglang"):
            try:
                # With `defs`, a symbol that the old glibc lacks fails the link, so the tag cannot promise too much.
                portable = [f"-L{old_glibc(root)}", "-Wl,-z,defs"]
                build(root, destination, portable, FOLDING if platform.machine() == "x86_64" else ())
                return f"manylinux_{GLIBC.replace('.', '_')}_{platform.machine()}"
            except subprocess.CalledProcessError:
                self.app.display_warning(f"Could not link for glibc {GLIBC}: the wheel will be for this system alone.")
        build(root, destination)
        return sysconfig.get_platform().replace("-", "_").replace(".", "_")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.staged.cleanup()


def cargo(root: Path, *arguments: str) -> list[dict[str, Any]]:
    """The messages that cargo prints in JSON. They say where files are, so CARGO_TARGET_DIR and its like hold."""
    path = shutil.which("cargo", path=os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".cargo/bin")]))
    if path is None:
        raise RuntimeError("building loadshare from source needs Rust: install it from https://rustup.rs")
    output = subprocess.check_output([path, *arguments], cwd=root, text=True)
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def build(root: Path, destination: Path, linking: Sequence[str] = (), rust_linking: Sequence[str] = ()) -> None:
    """Writes the extension files. The linker gets `linking` for both, and `rust_linking` for the library alone."""
    command = ["rustc", "--release", "--locked", "-p", "loadshare-library", "--message-format=json-render-diagnostics"]
    flags = ["-Cstrip=symbols", *(f"-Clink-arg={argument}" for argument in [*linking, *rust_linking])]
    messages = cargo(root, *command, "--", *flags)
    artifacts = [message for message in messages if message["reason"] == "compiler-artifact"]
    [library] = [artifact["filenames"][0] for artifact in artifacts if artifact["target"]["kind"] == ["cdylib"]]
    subprocess.run(["sh", root / "extensions/duckdb/package.sh", library, destination, *linking], check=True)


def old_glibc(root: Path) -> Path:
    """A directory of libraries that have only the symbols of GLIBC. It stays put, or cargo would link again."""
    [metadata] = cargo(root, "metadata", "--format-version=1", "--no-deps")
    directory = Path(metadata["target_directory"]) / f"glibc-{GLIBC}"
    if directory.is_dir():
        return directory
    directory.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=directory.parent) as work:
        cache = Path(work) / "cache"
        staged = Path(work) / "libraries"
        staged.mkdir()
        # Zig makes them, in its cache, for whatever it links. It does not link ours, since it would bring in
        # its own unwinder and mathematical functions.
        (Path(work) / "empty.c").touch()
        target = f"{platform.machine()}-linux-gnu.{GLIBC}"
        subprocess.run(
            [sys.executable, "-m", "ziglang", "cc", "-target", target, "-O2", "-shared", "empty.c", "-o", "empty.so"],
            cwd=work,
            env={**os.environ, "ZIG_GLOBAL_CACHE_DIR": str(cache), "ZIG_LOCAL_CACHE_DIR": str(cache)},
            check=True,
        )
        for name, files in GLIBC_LIBRARIES.items():
            for file in files:
                shutil.copy(next(cache.rglob(file)), staged)
            (staged / f"lib{name}.so").write_text(f"GROUP({' '.join(files)})\n")
        staged.rename(directory)
    return directory
