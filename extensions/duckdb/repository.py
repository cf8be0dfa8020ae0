"""Writes a repository for DuckDB's INSTALL, from the extension files in a wheel.

usage: repository.py WHEEL DIRECTORY RELEASE...
"""

import gzip
import shutil
import sys
import zipfile
from pathlib import Path

# A file ends in eight fields and a signature, as package.sh wrote them.
FOOTER = 512
FIELD = 32


def write(wheel: Path, directory: Path, releases: list[str]) -> None:
    shutil.rmtree(directory, ignore_errors=True)
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.namelist():
            if member.endswith(".duckdb_extension"):
                add(Path(member).name, archive.read(member), directory, releases)


def add(name: str, content: bytes, directory: Path, releases: list[str]) -> None:
    """Puts one file where each release that can load it will look. They all link to one copy."""
    starts = range(len(content) - FOOTER, len(content) - FOOTER // 2, FIELD)
    *_, interface, _, fitted, platform, _ = (content[start : start + FIELD].rstrip(b"\0").decode() for start in starts)
    folders = [fitted] if interface == "C_STRUCT_UNSTABLE" else [f"v{release}" for release in releases]
    first, *others = paths = [directory / folder / platform / f"{name}.gz" for folder in folders]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
    first.write_bytes(gzip.compress(content, compresslevel=6, mtime=0))
    for path in others:
        path.hardlink_to(first)


if __name__ == "__main__":
    write(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
