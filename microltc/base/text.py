"""Bytes on disk to text, however an editor or a spreadsheet saved them."""

import codecs
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from microltc.base.errors import InputError, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_AS_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, or a message that says why it cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            large = path.stat().st_size > most
            content = b"" if large else file.read(most + 1)  # a pipe states no size
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.glob("*") if p.is_file()] if path.parent.is_dir() else []
        hint = suggest(path.name, siblings)
        raise InputError(f"{path}: no such file. {hint if hint.startswith('Did') else 'Check the path.'}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its rights.") from None
    if large or len(content) > most:
        raise InputError(f"{path} is over the limit of {most // 10**6} MB. Keep only the part that you need.")
    return content


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding was a guess (Windows-1252)."""
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), encoding)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.") from None
        # Byte by byte, so that a UTF-8 file with one line pasted in from elsewhere keeps its other letters.
        text = content.decode("utf-8", "surrogateescape").translate(_AS_WINDOWS)
        guessed = True
    except (LookupError, ValueError):
        raise InputError(f"{name}: '{encoding}' is no encoding. Try utf-8, cp1252 or cp1250.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or is damaged. Save it again as UTF-8 text.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a")), guessed


def plain(text: str) -> str:
    """Lower case without accents or doubled spaces, for comparing labels."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def rejoined(pieces: Sequence[str], known: Iterable[str]) -> list[str]:
    """Names that were cut at every comma, put together again wherever that gives a known name."""
    by_pieces = {tuple(map(plain, name.split(","))): name for name in known if "," in name}
    plain_pieces = tuple(map(plain, pieces))
    names = []
    start = 0
    while start < len(pieces):
        longest_first = range(len(pieces), start + 1, -1)
        end = next((end for end in longest_first if plain_pieces[start:end] in by_pieces), start + 1)
        names.append(by_pieces.get(plain_pieces[start:end], pieces[start]))
        start = end
    return names
