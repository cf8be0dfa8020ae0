"""Rewrites the calls of `datalog_eval` in SQL so that views over them can be stacked."""

import re

import duckdb

from loadshare._sql import stackable_call

_CALL = re.compile(rb'datalog_eval\b|"datalog_eval"', re.IGNORECASE)
_NAMED = re.compile(rb"=>|:=")


def with_stackable_calls(sql: str) -> str:
    """`sql` with each call in the form that a view should store. A call in a macro's body stays as it is."""
    source = sql.encode()
    if not _CALL.search(source):
        return sql
    # Offsets count bytes. Only later releases report comments.
    starts = [start for start, kind in duckdb.tokenize(sql) if kind.name != "comment"]
    tokens = [source[start:end] for start, end in zip(starts, [*starts[1:], len(source)], strict=True)]
    if any(_defines_parameters(tokens, index) for index in range(len(tokens))):
        return sql
    pieces = []
    copied = 0
    for index, start in enumerate(starts[:-1]):
        is_call = _CALL.match(tokens[index]) and tokens[index + 1][:1] == b"(" and tokens[index - 1][:1] != b"."
        if start < copied or not is_call or not (ends := _argument_ends(tokens, index + 1)):
            continue
        before_arguments = zip([index + 1, *ends], ends, strict=False)
        is_named = [_NAMED.match(source, starts[min(before + 2, end)]) for before, end in before_arguments]
        if is_named[0] or not all(is_named[1:]):
            continue  # `datalog_sql` takes the program by position, and the rest by name.
        first_end = starts[ends[0]]
        closing = starts[ends[-1]]
        program = source[starts[index + 1] + 1 : first_end].decode()
        arguments = source[first_end + 1 : closing].decode()
        pieces += [source[copied:start].decode(), stackable_call(program, arguments)]
        copied = closing + 1
    return "".join(pieces) + source[copied:].decode()


def _defines_parameters(tokens: list[bytes], index: int) -> bool:
    """Whether a macro or a prepared statement starts here. Its parameters would mean nothing inside a text."""
    words = b" ".join(token.split()[0] for token in tokens[index : index + 5] if token.strip()).lower()
    return bool(re.match(rb"create (or replace )?(temp\w* )?(macro|function)\b|prepare \S+ as\b", words))


def _argument_ends(tokens: list[bytes], opening: int) -> list[int]:
    """The index of the comma or bracket after each argument, or nothing if the call is not closed."""
    ends: list[int] = []
    depth = 0
    for index in range(opening, len(tokens)):
        mark = tokens[index][:1]
        depth += (mark in (b"(", b"[", b"{")) - (mark in (b")", b"]", b"}"))
        if depth == 0:
            return [*ends, index]
        if depth == 1 and mark == b",":
            ends.append(index)
    return []
