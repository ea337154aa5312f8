"""Gzip and zip around a table. Nothing is unpacked past the limit on a table's size."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from microltc.base.errors import InputError
from microltc.base.limits import MAX_TABLE_BYTES
from microltc.tables.source import Source

GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
_DOCUMENTS = {".pdf", ".doc", ".docx", ".rtf", ".htm", ".html", ".md", ".png", ".jpg", ".json"}
_CLUTTER = re.compile(r"__MACOSX|(?:^|/)(?:\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)")  # left by desktops and editors
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError, OverflowError)


@contextmanager
def refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        raise source.error("the archive or workbook is damaged or locked. Download or save it again.") from None


def require_unpacked_size(source: Source, size: int, most: int) -> None:
    if size > most:
        raise source.error(f"unpacked, it is over the limit of {most // 10**6} MB. Save the table alone.")


def gunzip(source: Source, content: bytes) -> bytes:
    with refusing_damage(source), gzip.open(io.BytesIO(content)) as file:
        # The size in the last four bytes wraps round and may be false, so the bytes are counted, and not kept.
        size = 0
        while piece := file.read(1 << 20):
            size += len(piece)
            require_unpacked_size(source, size, MAX_TABLE_BYTES)
        return gzip.decompress(content)


def table_members(source: Source, content: bytes) -> list[str]:
    """The names of the files in a zip archive that could hold a table."""
    with refusing_damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = [entry for entry in archive.infolist() if entry.file_size and not _CLUTTER.search(entry.filename)]
    documents = [entry.filename for entry in files if PurePosixPath(entry.filename.lower()).suffix in _DOCUMENTS]
    if len(documents) == len(files):  # JSON beside a table describes it, but alone it may be the table
        documents = [name for name in documents if not name.lower().endswith(".json")]
    tables = [entry for entry in files if entry.filename not in documents]
    require_unpacked_size(source, sum(entry.file_size for entry in tables), MAX_TABLE_BYTES)
    if not tables:
        raise source.error("the archive holds no table. Unpack it, and save the table as CSV.")
    for name in documents:
        source.account.remark(f"left out {name} in the archive: it is a document.")
    return [entry.filename for entry in tables]


def unzip(source: Source, content: bytes, name: str) -> bytes:
    with refusing_damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(name) as file:
        return file.read(MAX_TABLE_BYTES)
