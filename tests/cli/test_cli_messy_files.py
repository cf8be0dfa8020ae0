"""Files as people save them give the clean file's rows, or a message with the file, the line and the cause."""

import pytest

DECLARED = ".decl city(name: symbol, people: number) .input city\n"
RULE = "q(name, people + 0) :- city(name, people)."
ROWS = "Köln\t1000\nSão Paulo\t12\n"
CSV = "name,people\nKöln,1000\nSão Paulo,12\n"

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no last newline": lambda text: text.rstrip(),
    "semicolons": lambda text: text.replace(",", ";").replace("\t", ";"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n" if "," in text else "\t\n"),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(
    ("file", "text", "declaration"),
    [("city.facts", ROWS, DECLARED), ("city.csv", CSV, DECLARED), ("city.csv", CSV, "")],
)
def test_ways_of_saving(cli, save, file, text, declaration):
    cli.write(file, save(text))
    assert cli.succeeds(declaration + RULE) == ROWS


@pytest.mark.parametrize("way", ["bom", "utf16", "crlf", "blank lines"])
def test_ways_of_saving_a_program(cli, way):
    assert cli.succeeds(SAVED[way]('// Städte\nq("Köln").\n')) == "Köln\n"


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("city.facts", "name\tpeople\n" + ROWS),
        ("city.csv", ROWS),
        ("city.csv", "Köln,1000\nSão Paulo,12\n"),
        ("city.csv", "sep=;\n" + CSV.replace(",", ";")),
        ("city.csv", CSV.replace(",", ", ")),
        ("city.csv", 'id, People ,NAME\n1,"1000","Köln"\n2,12.0,São Paulo\n'),
    ],
)
def test_layouts(cli, file, text):
    cli.write(file, text)
    assert cli.succeeds(DECLARED + RULE) == ROWS


@pytest.mark.parametrize(
    ("file", "text", "declaration", "warning"),
    [
        ("city.csv", "Cities of 2024\n\n" + CSV, "", "line 1: the lines above the table"),
        ("city.csv", "Cities,\n" + CSV, DECLARED, "line 1: the lines above the table"),
        ("city.csv", CSV + ",\n", "", "line 4: rows in which every field is empty"),
        ("city.csv", CSV.replace("people", "count"), DECLARED, "line 1: the row is taken as a header"),
        ("city.facts", ROWS.replace("12", "12\t3"), DECLARED, "line 2: the row has more fields"),
    ],
)
def test_what_is_left_out_gets_a_warning(cli, file, text, declaration, warning):
    cli.write(file, text)
    done = cli.run(declaration + RULE)
    assert done.stdout == ROWS
    assert f"{file}, {warning}" in done.stderr
    assert cli.succeeds(declaration + RULE, "--no-warn") == ROWS


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("city.facts", "a\t1\n\nb\tmany\n", 'line 3: column people: "many" is not a number'),
        ("city.facts", "a\t1.000\n", 'line 1: column people: "1.000" is not a number'),
        ("city.facts", "a\t9223372036854775808\n", 'line 1: column people: "9223372036854775808" is out of range'),
        ("city.facts", "a\t1\nb\n", "line 2: expected 2 fields"),
        ("city.facts", "Cities\n" + ROWS, "line 1: expected 2 fields"),
        ("city.facts", "a\t1\n" * 400_000 + "b\t\n", 'line 400001: column people: "" is not a number'),
        ("city.csv", CSV + "a,1,2\n", "line 4: expected 2 fields"),
        ("city.csv", CSV + '"a,1\n', "line 4: a quote is never closed"),
        ("city.csv", CSV.encode("cp1252"), "line 2: the byte 0xF6 is not UTF-8"),
        ("city.csv", b"PK\x03\x04...", "line 1: the file is a spreadsheet"),
    ],
    ids=range(10),
)
def test_refusals(cli, file, text, message):
    cli.write(file, text)
    assert f"{file}, {message}" in cli.fails(DECLARED + RULE)


def test_a_stated_encoding(cli):
    cli.write("city.csv", CSV.encode("cp1252"))
    assert cli.succeeds(RULE, "--encoding", "windows-1252") == ROWS
    assert cli.succeeds(DECLARED.strip() + '(encoding="latin1")' + RULE) == ROWS


def test_a_doubtful_header_is_never_guessed(cli):
    cli.write("e.csv", "a,b\nb,c\n")
    program = ".decl e(src: symbol, dst: symbol) .input e{} q(x) :- e(x, _)."
    assert "headers=true or headers=false" in cli.fails(program.format(""))
    assert cli.succeeds(program.format("(headers=true)")) == "b\n"
    assert cli.succeeds(program.format("(headers=false)")) == "a\nb\n"
    cli.write("e.csv", "1,2\n2,3\n")
    assert "may not be a header" in cli.fails("q(x) :- e(x, _).")


def test_a_blank_line_is_the_empty_symbol_as_in_souffle(cli):
    cli.write("s.facts", "ab\n\n")
    done = cli.run(".decl s(x: symbol) .input s q(strlen(x)) :- s(x).")
    assert done.stdout == "0\n2\n"
    assert "s.facts, line 2: a blank line" in done.stderr


def test_a_tab_in_a_value_does_not_make_csv_a_fact_file(cli):
    cli.write("city.csv", "name,people\na\tb,1\n")
    assert cli.succeeds(DECLARED + "q(strlen(name)) :- city(name, _).") == "3\n"


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        ("1 2 n/a", '"n/a" is not a plain number'),
        ("1,5 2", '"1,5" is not'),
        ("1.000 7", '"1.000" is read as a decimal'),
    ],
)
def test_a_doubtful_column_gets_a_warning_if_it_is_read(cli, values, warning):
    cli.write("t.csv", "id;size\n" + "".join(f"a;{value}\n" for value in values.split()))
    assert warning in cli.run("?- t(size: s).").stderr
    assert cli.succeeds("?- t(id: i).") == "a\n"


EDGES = "1\t2\n2\t3\n"
NUMBERS = ".decl e(src: number, dst: number) .input e\n"
SYMBOLS = NUMBERS.replace("number", "symbol")
SNAP = "# Directed graph: web.txt\n# Nodes: 3, Edges: 2\n# FromNodeId\tToNodeId\n"


@pytest.mark.parametrize("declaration", [NUMBERS, SYMBOLS, ""])
@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("e.txt", SNAP + EDGES),
        ("e.txt", SNAP + "1\t2\n# the rest\n2\t3\n#end\n"),
        ("e.txt", "% sym unweighted\n% 2 3 3\n1 2\n2 3\n"),
        ("e.txt", SNAP + " 1   2\n\n2 3 \r\n"),
        ("e.facts", "1 2\n2 3\n"),
        ("e.csv", "# made by hand, in a hurry\n# (no, really)\n#\nsrc,dst\n1,2\n2,3\n"),
        ("e.jsonl", '{"src": 1, "dst": 2}\n\n{"dst": 3, "src": 2}'),
        ("e.json", '{"src": 1, "dst": 2}\r\n{"src": 2, "dst": 3}\r\n'),
        ("e.ndjson", "[1, 2]\n[2, 3]\n"),
        ("e.json", '[\n  {\n    "src": 1,\n    "dst": 2\n  },\n  {"src": 2, "dst": 3}\n]'),
    ],
)
def test_edge_lists(cli, file, text, declaration):
    cli.write(file, text)
    assert cli.succeeds(declaration + "?- e(x, y).", "--input", f"e={file}") == EDGES


def test_a_row_that_starts_like_a_comment_is_never_dropped_in_silence(cli):
    cli.write("e.facts", "#fff\twhite\n#000\tblack\n")
    assert cli.succeeds(SYMBOLS + "?- e(x, _).") == "#000\n#fff\n"
    cli.write("e.facts", "#N/A\t1\n" + EDGES)
    assert 'line 1: column src: "#N/A"' in cli.fails(NUMBERS + "?- e(x, _).")
    cli.write("e.facts", "# from\tto\n" + EDGES)
    assert 'comment="#"' in cli.run(SYMBOLS + "?- e(x, _).").stderr
    assert cli.succeeds(SYMBOLS.strip() + '(comment="#") ?- e(x, y).') == EDGES


@pytest.mark.parametrize("declaration", [DECLARED, DECLARED.strip() + "(headers=true)\n"])
@pytest.mark.parametrize(
    "text",
    [
        'name,people\n"Köln",1000\n"São Paulo","12"\n',
        "people,name\n1000,Köln\n12,São Paulo\n",
        "town,size\nKöln,1000\nSão Paulo,12\n",
    ],
)
def test_a_tsv_is_read_as_the_same_csv(cli, declaration, text):
    cli.write("t.csv", text)
    cli.write("t.tsv", text.replace(",", "\t"))
    commas, tabs = (cli.run(declaration + RULE, "--input", f"city=t.{kind}") for kind in ("csv", "tsv"))
    assert (tabs.stdout, tabs.stderr.replace(".tsv", ".csv")) == (ROWS, commas.stderr)


def test_a_tsv_of_symbols_has_no_header_by_guess(cli):
    cli.write("e.tsv", "from\tto\na\tb\n")
    assert "headers=true or headers=false" in cli.fails(SYMBOLS + "?- e(x, _).")
    cli.write("e.tsv", "a\tb\nb\tc\n")
    assert cli.succeeds(SYMBOLS + "?- e(x, _).") == "a\nb\n"


def test_a_tsv_that_the_program_names_is_souffles_unless_it_has_the_header(cli):
    program = SYMBOLS.strip() + '(filename="t.tsv") ?- e(x, _).'
    cli.write("t.tsv", 'dst\tsrc\nb\t"a"\n')
    assert cli.succeeds(program) == "a\n"
    cli.write("t.tsv", '"a"\tb\n')
    done = cli.run(program)
    assert done.stdout == '"a"\n'
    assert "quotes are read as part of the values" in done.stderr


def test_stray_quotes_in_a_tsv_do_not_merge_rows(cli):
    cli.write("t.tsv", 'id\tnote\n1\t"open\n2\tplain\n3\tshut"\n4\t"Weird" Al\n')
    assert "lines 2 to 4" in cli.fails("?- t(id, note).")
    assert cli.succeeds(".input t(rfc4180=false) ?- t(id, _).") == "1\n2\n3\n4\n"


def test_an_output_read_back_undeclared_loses_no_row(cli):
    cli.succeeds(
        'e("a", "b"). e("b", "\\"c\\""). n(1, "x"). n(2, "y"). far("p", "q"). far("r", "s").\n.output e, n, far'
    )
    assert cli.succeeds("?- e(x, y).") == cli.read("e.csv")
    assert cli.succeeds("?- n(x, y).") == cli.read("n.csv")
    assert "headers=true or headers=false" in cli.fails("?- far(x, y).")
    assert cli.succeeds(".input far(headers=false) ?- far(x, y).") == cli.read("far.csv")
    assert cli.succeeds("?- far(p: x).") == "r\n"
    cli.succeeds('one("a"). one("b").\n.output one')
    assert "looks like the rows below it" in cli.run("?- one(x).").stderr


@pytest.mark.parametrize(("cells", "merges"), [("1.1 1.10", True), ("2 1e1 10", True), ("1.10 2.5 3", False)])
def test_spellings_of_one_float_get_a_warning(cli, cells, merges):
    cli.write("t.csv", "version\n" + cells.replace(" ", "\n"))
    assert ("are read as one float" in cli.run("?- t(v).").stderr) == merges


@pytest.mark.parametrize("declaration", [".decl t(tags: symbol) .input t\n", ""])
@pytest.mark.parametrize("mark", ";|,")
def test_one_column_is_not_split(cli, declaration, mark):
    rows = f"a{mark}b\nc{mark}d\n"
    cli.write("t.csv", "tags\n" + rows)
    assert cli.succeeds(declaration + "?- t(x).") == rows


def test_rows_and_lines_are_counted_across_blocks(cli):
    rows = "".join(f'{n},"two\n""lines"", é{n}"\r\n' for n in range(20_000))
    cli.write("t.csv", ("n,s\n" + rows).encode("utf-16"))
    program = ".decl t(n: number, s: symbol) .input t\nq(count(*), sum(n)) :- t(n, s), contains(to_string(n), s)."
    assert cli.succeeds(program, "--memory-limit=8MB") == f"20000\t{sum(range(20_000))}\n"
    cli.write("t.csv", "n,s\n" + rows + "x,y\n")
    assert "t.csv, line 40002: column n" in cli.fails(program, "--memory-limit=8MB")
