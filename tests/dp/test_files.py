import codecs
import os
import stat

import pytest

from drondel_dp.errors import InputError, InputWarning
from drondel_dp.io import files
from drondel_dp.io.files import check_output, make_folder, read_text, write_file

TEXT = "café\nold mill\n"


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-32", "utf-16-le", "utf-16-be")
        ),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode() + b"\x1a",
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("é", "e\u0301").encode(),
    ],
)
def test_every_way_to_save_text_reads_alike(data, tmp_path):
    (tmp_path / "mon fiché").write_bytes(data)
    assert read_text(tmp_path / "mon fiché") == TEXT


def test_a_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "file").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert read_text(tmp_path / "file") == TEXT


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (b"PK\x03\x04\x00\x00\xe9 binary data", "not a text file"),
        (("\na" + "\u0316\u0301" * 125).encode(), "line 2: 250 or more accents"),
        (b"a\x81b", "byte 1: unknown text encoding"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        ("é é".encode()[:-1], "byte 3: not valid UTF-8; is the file cut short"),
    ],
)
def test_what_is_not_text_is_refused(data, message, tmp_path):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=f"file: .*{message}"):
        read_text(tmp_path / "file")


@pytest.mark.parametrize("name", ["absent", "."])
def test_a_path_that_is_no_file_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="cannot read it"):
        read_text(tmp_path / name)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_keeps_the_old_file(failure, raised, tmp_path, monkeypatch):
    def fail(_):
        raise failure

    path = tmp_path / "plan.json"
    path.write_text("old")
    monkeypatch.setattr(files.os, "fsync", fail)
    with pytest.raises(raised):
        write_file(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_write_follows_links_and_keeps_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_file(link, TEXT)
    assert link.is_symlink()
    assert real.read_bytes() == TEXT.encode()
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


def test_a_loop_of_links_is_replaced(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    check_output(tmp_path / "loop")
    write_file(tmp_path / "loop", "new")
    assert (tmp_path / "loop").read_text() == "new"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_file(tmp_path / "pipe", "through")
    assert os.read(reader, 99) == b"through"
    os.close(reader)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent/plan", "its folder does not exist"),
        ("", "it is a folder"),
        ("new/", "it is a folder"),
        ("input", "it is also an input"),
        ("input/plan", "cannot write it"),
    ],
)
def test_a_bad_output_is_found_in_advance(name, message, tmp_path):
    (tmp_path / "input").touch()
    with pytest.raises(InputError, match=message):
        check_output(f"{tmp_path}/{name}", tmp_path / "input")


def test_checking_an_output_leaves_no_trace_and_does_not_blame_it_for_an_input(tmp_path):
    old = make_folder(tmp_path / "a" / "b") / "old"
    old.write_text("old")
    check_output(old, tmp_path / "absent")
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]
