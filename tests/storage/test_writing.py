import csv
import io
import os

import pytest

import denv
from denv.storage.writing import check_writable, csv_text, write_atomically


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("kept", "read-only"),
        ("link", "read-only"),
        ("loop", "links"),
        ("kept/inside", "Not a directory"),
        ("no/folder", "folder does not exist"),
        ("new/", "names a folder"),
        (".", "names a folder"),
        pytest.param("x" * 300, "too long", id="long"),
    ],
)
def test_a_path_that_cannot_be_written_is_refused_and_nothing_changes(tmp_path, name, cause):
    (tmp_path / "kept").write_text("signed")
    (tmp_path / "kept").chmod(0o444)
    (tmp_path / "link").symlink_to("kept")
    (tmp_path / "loop").symlink_to("loop")
    found = denv.envelope(denv.interval(0, 1))
    for write in (found.save, found.to_csv, check_writable):
        with pytest.raises(denv.InputError, match=f"cannot write .*{cause}"):
            write(f"{tmp_path}/{name}")
    assert sorted(os.listdir(tmp_path)) == ["kept", "link", "loop"]
    assert (tmp_path / "kept").read_text() == "signed"


def test_a_check_leaves_nothing_and_a_write_keeps_the_mode(tmp_path):
    check_writable(file := tmp_path / "out")
    assert not os.listdir(tmp_path)
    file.touch(0o600)
    write_atomically(file, "new")
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize("name", ["a\r=1+1", "a\r\n=1+1", "\r=1+1", "\0=1+1", "\t@x"])
def test_a_name_stays_in_its_cell_and_is_no_formula(name):
    ((cell, number),) = csv.reader(io.StringIO(csv_text([[name, -1.5]]), newline=""))
    assert cell[0] in "a'" and number == "-1.5"
