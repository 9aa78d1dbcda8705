"""The one way to read text, and the one way to write a file whole or not at all."""

import codecs
import os
import re
import secrets
import shutil
import unicodedata
from pathlib import Path

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import shown

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 64 * 2**20

_CURE = "save it as UTF-8, or give import its `encoding`"

# Composing a run of accents takes time in the square of its length.
_PILE_OF_ACCENTS = re.compile(r"(?<![^\w\0-\x7f])[^\w\0-\x7f]{250}")

_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, most: int = MAX_FILE_BYTES) -> bytes:
    """Read a file of at most so many bytes."""
    try:
        with open(path, "rb") as stream:
            data = None if os.fstat(stream.fileno()).st_size > most else stream.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", file=str(path)) from None
    if data is None or len(data) > most:
        raise InputError(f"larger than the limit of {most >> 20} MiB", file=str(path))
    return data


def read_text(path: PathLike) -> str:
    """Read a text file as people save it."""
    return decode_text(read_bytes(path), str(path))


def decode_text(data: bytes, path: str, encoding: str | None = None) -> str:
    """Lines end in ``\\n`` and accents are composed. A byte-order mark overrides the `encoding`."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB", file=path)
    text = _decode(data, path, encoding).lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError("the file is empty", file=path)
    if "\0" in text:
        raise InputError("not a text file: it holds NUL bytes", file=path)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if unicodedata.is_normalized("NFC", text):
        return text
    if pile := _PILE_OF_ACCENTS.search(text):
        line = text.count("\n", 0, pile.start()) + 1
        raise InputError("250 or more accents or symbols in a row", f"line {line}", path)
    return unicodedata.normalize("NFC", text)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 8:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 8:
        return "utf-16-be"
    return None


def _decode(data: bytes, file: str, stated: str | None) -> str:
    marked = _marked_encoding(data)
    if stated and not marked:
        try:
            return data.decode(stated)
        except LookupError:
            raise InputError(f"unknown encoding {shown(stated)}", file=file) from None
        except ValueError as error:
            place = f"byte {getattr(error, 'start', 0)}"
            raise InputError(f"not valid {stated}", place, file) from None
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        place = f"byte {error.start}"
        cut = error.reason == "unexpected end of data" and not data[: error.start].isascii()
    if marked or cut:
        encoding = (marked or "utf-8").upper()
        raise InputError(f"not valid {encoding}; is the file cut short?", place, file)
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"unknown text encoding; {_CURE}", place, file) from None
    if "\0" not in text:
        warn_of_input(f"{file}: not UTF-8, so read as Windows-1252; if names look wrong, {_CURE}")
    return text


def check_output(path: PathLike, *inputs: PathLike | None) -> None:
    """Fail now, before any long work, if `path` can't be written or is one of the `inputs`."""
    target = Path(path)
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError("cannot write it: it is a folder", file=str(path))
        present = (file for file in inputs if file and os.path.exists(file))
        if target.is_file() and any(map(target.samefile, present)):
            raise InputError("cannot write it: it is also an input", file=str(path))
        if not _is_stream(target):
            probe = _scratch_beside(_follow_links(path))
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise _write_error(path, error) from None


def make_folder(path: PathLike) -> Path:
    """Create an output folder if need be, and check that files can be written in it."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        probe = _scratch_beside(Path(path) / "probe")
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _write_error(path, error) from None
    return Path(path)


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write UTF-8 text or bytes, so that a crash leaves either the old file or the new one."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
        else:
            _replace(_follow_links(path), data)
    except OSError as error:
        raise _write_error(path, error) from None


def _replace(target: Path, data: bytes) -> None:
    scratch = _scratch_beside(target)
    try:
        with open(scratch, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _follow_links(path: PathLike) -> Path:
    """The file behind any links. Unlike `Path.resolve`, this doesn't raise on a loop of them."""
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """Devices and pipes are written to, never replaced."""
    return path.is_char_device() or path.is_fifo()


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".drondel-{secrets.token_hex(6)}.part")


def _write_error(path: PathLike, error: OSError) -> InputError:
    missing = isinstance(error, FileNotFoundError)
    cause = "its folder does not exist" if missing else error.strerror
    return InputError(f"cannot write it: {cause}", file=str(path))
