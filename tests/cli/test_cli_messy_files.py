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
