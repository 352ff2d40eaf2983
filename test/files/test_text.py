"""Files as people save them give the same result, or one line that says why not."""

import pytest
from support import robot_yaml

from ugv.core.errors import InputError
from ugv.files import csv_files as tables
from ugv.files.documents import read_yaml
from ugv.files.robots import read_robot

PLAIN = "x,y\n0.5,-1.25\n2.0,3.5\n"
SAVED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "code page": ("# Größe\n" + PLAIN).encode("cp1252"),
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'x,y\n"0,5","-1,25"\n"2,0","3,5"\n',
    "upper case": PLAIN.upper(),
    "blank rows": "\n" + PLAIN.replace("\n", "\n,\n\n"),
    "comments": "# made by hand, on Monday\n" + PLAIN.replace("25\n", "25 // first\n# then\n"),
    "title": "Route round the lab, 2026\n\n" + PLAIN,
    "names in a comment": "# a note\n# y_m; x_m\n-1.25;0.5\n3.5;2.0\n",
    "units in names": "X (mm),Y [cm]\n500,-125\n2000,350\n",
    "row of units": "x,y\nmm,m\n500,-1.25\n2000,3.5\n",
    "text column": "name,kind,by,x,y\ndoor,a,b,0.5,-1.25\nsink,c,d,2.0,3.5\n",
    "unicode minus": PLAIN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(write, form):
    table = tables.read_table(write("t.csv", SAVED[form]))
    assert [*table.column("x", "length"), *table.column("y", "length")] == pytest.approx(
        [0.5, 2.0, -1.25, 3.5]
    )


def test_a_spreadsheets_degree_sign_is_a_unit(write):
    table = tables.read_table(write("t.csv", "t;yaw (°)\n0;180\n".encode("cp1252")))
    assert table.column("yaw", "angle") == pytest.approx([3.14159])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n0,5,1,5\n", "decimal commas"),
        ("x,y\n0,1\n0,5,1,5\n", "row 3 has 4 fields"),
        ("x;y\n0.5;1\n1,250;2\n", "row 3: the mark in 1,250 may group"),
        ("x,y\n0,1\n#DIV/0!,2\n", "row 3: x is '#DIV/0!'"),
        ("x,y\n#REF!,2\n0,1\n", "row 2"),
        ("x (ft),y\n0,1\n", "convert it to m"),
        ("x (deg),y\n0,1\n", "convert it to m"),
        ("y,x\n1,\n2,3\n", "row 2: x has no finite value"),
        ("x,x\n0,1\n", "more than one"),
        ("\x01\x02\0\0", "not a text file"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(write, text, words):
    with pytest.raises(InputError, match=words):
        tables.read_table(write("t.csv", text)).column("x", "length")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("  ", "\t"),
        lambda text: text.upper(),
        lambda text: text.replace("0.", "0,"),
        lambda text: "# My robot\n\n---\n" + text,
        lambda text: "My robot\n\n" + text,
    ],
)
def test_a_robot_file_reads_the_same_however_it_was_saved(write, change):
    assert read_robot(write("a.yaml", change(robot_yaml()))) == read_robot(
        write("b.yaml", robot_yaml())
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "a0: &a0 [x]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)),
            "aliases",
        ),
        ("[" * 100_000, "nest"),
        ("#" * 3_000_000, "MB"),
    ],
    ids=["alias bomb", "nesting", "size"],
)
def test_a_yaml_bomb_is_refused(write, text, words):
    with pytest.raises(InputError, match=words):
        read_yaml(write("bomb.yaml", text))


def test_too_many_rows_are_refused(write):
    with pytest.raises(InputError, match="10,000,000 rows"):
        tables.read_table(write("long.csv", "0,0\n" * 10_001_000))
