"""Why a fact holds, or why it does not."""

from collections.abc import Iterator
from html import escape
from typing import Any, NamedTuple

from loadshare._evaluate import _call
from loadshare._sql import Program

# Deeper nodes are indented no further, and give their depth.
_MOST_INDENTS = 40
# A notebook or a prompt shows so many lines of a proof by itself.
_MOST_LINES = 200

_COLOURS = {"derived": "#dbeafe", "input": "#dcfce7", "aggregate": "#fef3c7", "missing": "#fee2e2", "failed": "#fee2e2"}
# In pixels: the width of a character, an indent, and the height of a line.
_CHARACTER = 7.3
_INDENT = 22
_LINE = 28


class Node(NamedTuple):
    """A row of `datalog_why`."""

    node: int
    parent: int | None
    depth: int
    kind: str
    fact: str
    rule: str | None
    line: int | None


class _Line(NamedTuple):
    depth: int
    #: None for the rule above an attempt.
    kind: str | None
    text: str
    remark: str


def why(program: Program, fact: str, /, **arguments: Any) -> "Proof":
    """A proof of least height of a fact such as 'path(1, _)', or how far each rule got if the fact does not hold.

    It takes the arguments of `eval`, and runs at once.
    """
    if not isinstance(fact, str):
        raise TypeError(f"the fact is text, such as 'path(1, 2)', and not a {type(fact).__name__}")
    return Proof([Node(*row) for row in _call("datalog_why", program, arguments, fact).fetchall()])


class Proof:
    """A tree of nodes, parents first. It prints as a tree, and draws itself in a notebook."""

    def __init__(self, nodes: list[Node]) -> None:
        self.nodes = nodes

    @property
    def holds(self) -> bool:
        """Whether the fact holds."""
        return self.nodes[0].kind != "missing"

    def df(self) -> Any:
        """The nodes as a pandas frame."""
        import pandas

        return pandas.DataFrame(self._columns()).astype({"parent": "Int64", "line": "Int64"})

    def pl(self) -> Any:
        """The nodes as a Polars frame."""
        import polars

        kinds = {"parent": polars.Int64, "rule": polars.String, "line": polars.Int64}
        return polars.DataFrame(self._columns(), schema_overrides=kinds)

    def svg(self) -> str:
        """A picture of the first 200 lines of the tree."""
        return _picture(self._first_lines())

    _repr_svg_ = svg

    def __str__(self) -> str:
        return "\n".join(map(_written, self._lines()))

    def __repr__(self) -> str:
        return "\n".join(map(_written, self._first_lines()))

    def _columns(self) -> dict[str, list[Any]]:
        return {name: [node[index] for node in self.nodes] for index, name in enumerate(Node._fields)}

    def _first_lines(self) -> list[_Line]:
        lines = [line for _, line in zip(range(_MOST_LINES + 1), self._lines(), strict=False)]
        if len(lines) > _MOST_LINES:
            lines[-1] = _Line(0, None, f"... print(proof) shows all {len(self.nodes):,} nodes", "")
        return lines

    def _lines(self) -> Iterator[_Line]:
        return self._steps() if self.holds else self._attempts()

    def _steps(self) -> Iterator[_Line]:
        proved = set()
        for node, after in zip(self.nodes, [*self.nodes[1:], None], strict=True):
            remark = node.kind
            if node.kind == "derived":
                remark = _citation(node)
            elif node.kind in ("input", "aggregate") and node.line is not None:
                remark += f", line {node.line}"
            subject = (node.kind, node.fact, node.line)
            if after is not None and after.parent == node.node:
                proved.add(subject)
            elif subject in proved:
                remark = "see above"
            yield _Line(node.depth, node.kind, node.fact, remark)

    def _attempts(self) -> Iterator[_Line]:
        yield _Line(0, "missing", self.nodes[0].fact, "missing")
        for before, node in zip(self.nodes, self.nodes[1:], strict=False):
            if before.kind in ("missing", "failed"):
                yield _Line(1, None, _citation(node), "")
            yield _Line(2, node.kind, node.fact, node.kind)


def _citation(node: Node) -> str:
    return "as an input" if node.rule is None else f"line {node.line}: {node.rule}"


def _label(line: _Line) -> str:
    return f"[{line.depth}] {line.text}" if line.depth > _MOST_INDENTS else line.text


def _written(line: _Line) -> str:
    return "  " * min(line.depth, _MOST_INDENTS) + _label(line) + (f"  // {line.remark}" if line.remark else "")


def _picture(lines: list[_Line]) -> str:
    """A box a line, joined to its parent's by an elbow."""
    parts = []
    middles: dict[int, int] = {}
    width = 0
    for place, line in enumerate(lines):
        level = min(line.depth, _MOST_INDENTS)
        left = 8 + level * _INDENT
        middles[level] = middle = 18 + place * _LINE
        box = round(len(_label(line)) * _CHARACTER) + 12
        if level > 0:
            start = f"M{left - _INDENT + 10} {middles[level - 1] + 11}"
            parts.append(f'<path d="{start}V{middle}H{left}" fill="none" stroke="#9ca3af"/>')
        if line.kind is not None:
            fill = _COLOURS.get(line.kind, "#f3f4f6")
            parts.append(f'<rect x="{left}" y="{middle - 11}" width="{box}" height="22" rx="4" fill="{fill}"/>')
        parts.append(f'<text x="{left + 6}" y="{middle + 4}" fill="#111827">{escape(_label(line))}</text>')
        parts.append(f'<text x="{left + box + 8}" y="{middle + 4}" fill="#6b7280">{escape(line.remark)}</text>')
        width = max(width, left + box + 16 + round(len(line.remark) * _CHARACTER))
    size = f'width="{width}" height="{8 + len(lines) * _LINE}"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="12">'
    return "\n".join([start, f'<rect {size} fill="white"/>', *parts, "</svg>\n"])
