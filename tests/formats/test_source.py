"""However a file was saved, it is read the same, and however writing fails, nothing is lost."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import threading
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from agilecsp.errors import InputError
from agilecsp.formats import InputWarning, load, save, source
from agilecsp.formats.document import to_document
from tests.formats.samples import FIXTURES, SAMPLES, load_as

pytestmark = pytest.mark.filterwarnings("error")

PACKERS = {
    "gz": lambda data: gzip.compress(data, 1),
    "bz2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
}
FORMS = {
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()},
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")
    },
    "utf-16-be with a mark": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "ctrl-z": lambda text: f"{text}\x1a".encode(),
    "blank lines first": lambda text: f"\n \n{text}".encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "two gzip members": lambda text: b"".join(
        gzip.compress(t.encode()) for t in (text[:9], text[9:])
    ),
    "all at once": lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16")),
}


def reads_the_same(sample, path):
    return to_document(load_as(sample, path)) == to_document(load_as(sample, FIXTURES / sample))


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("form", FORMS)
def test_the_content_decides_how_a_file_is_read(sample, form, tmp_path):
    path = tmp_path / "misleading.toml"
    path.write_bytes(FORMS[form]((FIXTURES / sample).read_text("utf-8")))
    assert reads_the_same(sample, path)


@pytest.mark.parametrize("sample", SAMPLES)
def test_standard_input_may_be_compressed(sample, monkeypatch):
    packed = PACKERS["xz"]((FIXTURES / sample).read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert reads_the_same(sample, "-")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_and_read_in_place(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.json.gz")
    writer = threading.Thread(target=save, args=(load(FIXTURES / "frodo.xml"), pipe), daemon=True)
    writer.start()
    assert list(load(pipe).variables) == ["X", "Y", "Z.0"]
    writer.join()
    assert pipe.is_fifo()


@pytest.mark.parametrize("sample", [name for name in SAMPLES if name != "formula.cnf"])
def test_latin_1_is_read_with_a_warning(sample, tmp_path):
    (path := tmp_path / sample).write_text((FIXTURES / sample).read_text("utf-8"), "latin-1")
    with pytest.warns(InputWarning, match=r"line \d+: not UTF-8, so read as Latin-1"):
        assert reads_the_same(sample, path)


@pytest.mark.parametrize(("encoding", "owner"), [("ISO-8859-2", "Łódź"), ("Shift_JIS", "東京")])
def test_an_xml_declaration_chooses_the_encoding(encoding, owner, tmp_path):
    body = (FIXTURES / "frodo.xml").read_text("utf-8").replace("Zürich", owner)
    text = f'<?xml version="1.0" encoding="{encoding}"?>\n{body}'
    (path := tmp_path / "p.xml").write_text(text, encoding)
    assert load(path).variables["X"].owner == owner


def zipped():
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packer:
        packer.writestr("p.toml", "[variables]")
    return archive.getvalue()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf \r\n", "the file is empty"),
        (b"Dear colleague,\n", "not a problem file"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (zipped(), "a zip archive; unpack it"),
        (gzip.compress(gzip.compress(b"[variables]")), "compressed twice"),
        *[(pack(b"[variables]\n")[:-5], "cut short") for pack in PACKERS.values()],
        (gzip.compress(b"[variables]\n")[:-8] + bytes(8), "damaged"),
        ("[variables]\n".encode("utf-16")[:-1], "not valid UTF-16"),
        (b'<?xml version="1.0" encoding="klingon"?><a/>', "unknown encoding 'klingon'"),
        (b'<?xml version="1.0" encoding="unicode_escape"?><a/>', "unknown encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(data, cause, tmp_path):
    (path := tmp_path / "input").write_bytes(data)
    with pytest.raises(InputError, match=f"input.*{cause}"):
        load(path)


def test_a_missing_file_gets_the_nearest_name_and_a_folder_is_refused():
    with pytest.raises(InputError, match=r"grpah\.col: no such file; did you mean 'graph\.col'"):
        load(FIXTURES / "grpah.col")
    with pytest.raises(InputError, match="fixtures: cannot be read"):
        load(FIXTURES)


@pytest.mark.parametrize("pack", [bytes, *PACKERS.values()], ids=["plain", *PACKERS])
def test_the_size_limit_is_exact_and_counts_unpacked_bytes(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    monkeypatch.setattr(source, "_READ_BEFORE_MEASURING", 100)
    (path := tmp_path / "p").write_bytes(pack(b"[variables]\nlast = [1]".rjust(1000)))
    assert list(load(path).variables) == ["last"]
    path.write_bytes(pack(b"[variables]\nlast = [1]".rjust(1001)))
    with pytest.raises(InputError, match="over the limit of 1,000 bytes"):
        load(path)


def test_a_file_past_the_limit_is_never_held_in_memory(tmp_path):
    (path := tmp_path / "p.gz").write_bytes(gzip.compress(b" " * 2**20) * 100)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit"):
            load(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < source.MAX_BYTES / 4


@pytest.mark.parametrize(
    ("ending", "unpack"),
    [
        ("gz", gzip.decompress),
        ("bz2", bz2.decompress),
        ("xz", lzma.decompress),
        ("lzma", lzma.decompress),
    ],
)
def test_a_name_that_says_compressed_gets_compressed(ending, unpack, tmp_path):
    save(load(FIXTURES / "formula.cnf"), path := tmp_path / "new" / f"p.JSON.{ending}")
    assert unpack(path.read_bytes()).startswith(b'{\n  "version": 1')


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "p.toml").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match=r"p\.toml: cannot be written: no space left"):
        save(load(FIXTURES / "formula.cnf"), path)
    assert {file: file.read_text() for file in tmp_path.iterdir()} == {path: "old"}


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_overwriting_keeps_a_link_and_the_permissions(tmp_path):
    (real := tmp_path / "real.toml").touch(mode=0o600)
    (link := tmp_path / "link.toml").symlink_to(real)
    save(load(FIXTURES / "formula.cnf"), link)
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o600
    assert len(load(real).variables) == 4


def test_only_the_reader_that_is_needed_is_imported():
    script = (
        "import sys; from agilecsp.formats import load; load(sys.argv[1]);"
        "print(*sorted(m for m in sys.modules if m.startswith('agilecsp.formats.')))"
    )
    command = [sys.executable, "-c", script, FIXTURES / "formula.cnf"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    imported = {name.split(".")[2] for name in done.stdout.split()}
    assert imported & {"dimacs", "document", "xcsp"} == {"dimacs"}
