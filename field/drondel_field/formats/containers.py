"""Zip archives and XML, held to limits before anything reads what is in them."""

import io
import lzma
import stat
import zipfile
import zlib
from collections.abc import Mapping
from xml.parsers import expat

from drondel_dp.errors import InputError
from drondel_dp.text import shown

MAX_UNPACKED = 512 * 2**20
MAX_MEMBERS = 5000
MAX_NESTING = 2
"""Archives inside each other, as a KMZ or a workbook in a zip."""
MAX_XML_DEPTH, MAX_XML_TAGS = 100, 4_000_000

_ENCRYPTED = 0x1
_DIRECTORY_ENTRY = b"PK\x01\x02"
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


class Archive:
    """A zip in memory. No member is ever written under its own name, and links are left out."""

    def __init__(self, data: bytes, depth: int) -> None:
        if depth >= MAX_NESTING:
            raise InputError(f"archives are nested past the limit of {MAX_NESTING}; unpack one")
        if data.count(_DIRECTORY_ENTRY) > MAX_MEMBERS:
            raise InputError(f"the archive has more than the limit of {MAX_MEMBERS:,} members")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (*_DAMAGE, NotImplementedError):
            raise InputError("not a readable zip archive; is it cut short?") from None
        if sum(member.file_size for member in self._zip.infolist()) > MAX_UNPACKED:
            raise InputError(
                f"the archive unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB; "
                "unpack the file that you need"
            )
        self.members = {
            name: member
            for member in self._zip.infolist()
            if (name := member.filename.replace("\\", "/")) and not name.endswith("/")
            if not stat.S_ISLNK(member.external_attr >> 16)
            if "__MACOSX/" not in name and not name.rpartition("/")[2].startswith((".", "~$"))
        }

    def read(self, name: str, most: int = MAX_UNPACKED) -> bytes:
        """A member, or its start. It can't be longer than the archive says."""
        return self._unpack(self.members[name], most)

    def _unpack(self, member: zipfile.ZipInfo, most: int) -> bytes:
        name = member.filename
        if member.flag_bits & _ENCRYPTED:
            raise InputError(f"{shown(name)} is encrypted; unpack the archive with its password")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{shown(name)} is packed in an unusual way; unpack the archive")
        try:
            with self._zip.open(member) as stream:
                return stream.read(min(most, member.file_size + 1))
        except (*_DAMAGE, NotImplementedError):
            raise InputError(f"{shown(name)} is damaged; is the archive cut short?") from None

    def with_members(self, changed: Mapping[str, bytes]) -> bytes:
        """The archive again, with other content in some members."""
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            for name, member in {entry.filename: entry for entry in self._zip.infolist()}.items():
                archive.writestr(name, changed.get(name) or self._unpack(member, MAX_UNPACKED))
        return stream.getvalue()


def check_xml(text: str) -> set[str]:
    """The names of its elements. XML that could refer to anything outside itself is refused."""
    if text.count("<") > MAX_XML_TAGS:
        raise InputError(f"more than the limit of {MAX_XML_TAGS:,} XML tags")
    parser, names, depth = expat.ParserCreate("utf-8"), set(), 0

    def enter(name: str, _: object) -> None:
        nonlocal depth
        names.add(name)
        if (depth := depth + 1) > MAX_XML_DEPTH:
            raise InputError(f"the XML is nested past the limit of {MAX_XML_DEPTH} levels")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise InputError("XML with a DOCTYPE can refer to other files; remove that declaration")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        if error.lineno > text.rstrip().count("\n"):
            cause += "; is it cut short?"
        raise InputError(cause, f"line {error.lineno}") from None
    return {name.rpartition(":")[2] for name in names}
