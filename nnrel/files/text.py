"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from pathlib import Path

from nnrel.core.errors import InputError, suggest, warn
from nnrel.files.limits import MOST_BYTES, MOST_VALUES

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": ("an old or encrypted Office file", "Save it as XLSX or CSV."),
    b"PK\x03\x04": ("a zip archive", "Unpack it, or save it as XLSX or CSV."),
    b"\x1f\x8b": ("a gzip archive", "Unpack it."),
    b"%PDF-": ("a PDF document", "Export the data as CSV."),
    b"MATLAB 5": ("a binary MATLAB file", "Save the case as a .m file, with savecase."),
    b"\x89HDF": ("an HDF5 or netCDF file", "Export the data as CSV."),
    b"CDF\x01": ("a netCDF file", "Export the data as CSV."),
    b"SQLite format": ("an SQLite database or a GeoPackage", "Export the table as CSV."),
    b"PAR1\x15": ("a Parquet table", "Export it as CSV."),
    b"\x93NUMPY": ("a NumPy array", "Export the data as CSV."),
    **dict.fromkeys((b"\x80\x04\x95", b"\x80\x05\x95"), ("a Python pickle", "Export the data as CSV.")),
}


def read_bytes(file: Path) -> bytes:
    if file.is_dir():
        raise InputError("this is a folder", "Give a file.", file=file)
    try:
        with file.open("rb") as stream:
            too_large = file.stat().st_size > MOST_BYTES
            data = b"" if too_large else stream.read(MOST_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError):
        names = [entry.name for entry in file.parent.glob(f"*{file.suffix}")]
        remedy = suggest(file.name, names) if names else "Check the path."
        raise InputError("there is no such file", remedy, file=file) from None
    except PermissionError:
        raise InputError("the file may not be read", "Check its permissions.", file=file) from None
    if too_large or len(data) > MOST_BYTES:
        cause = f"the file is over the limit of {MOST_BYTES >> 20} MiB"
        raise InputError(cause, "Keep only the part that you need.", file=file)
    return data


def tidy(text: str) -> str:
    """One kind of line end and of space, and one spelling of each accented letter."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    text = re.sub("[\u00a0\u2007\u2009\u202f]", " ", re.sub("[\ufeff\u200b]", "", text))
    return unicodedata.normalize("NFC", text)


def decode(data: bytes, file: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text and its encoding: the given one, else the file's own, else a guess that is reported."""
    for start, (what, remedy) in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"this is {what}", remedy, file=file)
    data = _without_padding(data, file)
    name = encoding or _marked(data) or _unmarked(data, file)
    try:
        content = tidy(data.decode(name))
    except LookupError:
        remedy = "Give --encoding with a name such as utf-8, cp1251 or cp1252."
        raise InputError(f"unknown encoding {name!r}", remedy, file=file) from None
    except UnicodeError as error:
        place = getattr(error, "start", 0)
        cause = f"the byte 0x{data[place]:02X} is not {name}"
        remedy = "Retype that character and save as UTF-8, or give the right --encoding."
        raise InputError(cause, remedy, file=file, line=len(data[: place + 1].splitlines())) from None
    if "\0" in content:
        remedy = "Save it as UTF-8 text, or give --encoding."
        raise InputError("this is not a text file: it holds zero bytes", remedy, file=file)
    if content.count("\n") > MOST_VALUES:
        cause = f"the file is over the limit of {MOST_VALUES:,} lines"
        raise InputError(cause, "Keep only the part that you need.", file=file)
    content = _without_fence(content.removesuffix("\x1a"))
    if not content.strip():
        raise InputError("the file is empty", "Check that it was saved or exported in full.", file=file)
    return content, name


def _without_padding(data: bytes, file: Path) -> bytes:
    """Some programs fill a file's last block with zero bytes. So does a crash, and then text is missing."""
    text, zero, rest = data.partition(b"\0")
    if not zero or _marked(data.rstrip(b"\0")) not in (None, "UTF-8"):
        return data
    if re.search(rb"^ *\[END\]", text, re.MULTILINE | re.IGNORECASE):
        return text
    if b"\n" not in text or rest.strip(b"\0\r\n\x1a"):
        return data
    warn(f"{file} ends in zero bytes, which were skipped. Check that nothing is missing after its last line.")
    return text


def _marked(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:512]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "UTF-16BE" if even > odd else "UTF-16LE"
    return None


def _unmarked(data: bytes, file: Path) -> str:
    if data.isascii() or b"\0" in data:
        return "UTF-8"
    attempt = data.decode("utf-8", "replace")
    wrong = attempt.count("\ufffd")
    right = len(attempt) - len(attempt.encode("ascii", "ignore")) - wrong
    if right >= wrong:  # A code page almost never spells valid UTF-8 by chance.
        return "UTF-8"
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return _code_page(data, file)


def _code_page(data: bytes, file: Path) -> str:
    """Cyrillic letters make up whole words, while accented ones stand among Latin letters."""
    first = next(re.finditer(rb"[\x80-\xff]", data)).start()
    words = re.findall(rb"[A-Za-z\x80-\xff]+", data[max(first - 40, 0) : first + 2**20])
    foreign = [word for word in words if not word.isascii()]
    lettered = [word for word in foreign if max(word) >= 0xC0 and word != b"\xd7"]
    whole = sum(len(word) ** 2 for word in lettered if min(word) >= 0x80)
    mixed = sum(len(word) for word in lettered if min(word) < 0x80)
    name = "Windows-1251" if whole > mixed else "Windows-1252"
    sample = max(foreign[:50], key=len)[:40].decode(name, "replace")
    warn(
        f"{file} is not UTF-8 and was read as {name}, which gives {sample!r}. "
        "If that is misspelt, give --encoding."
    )
    return name


def _without_fence(content: str) -> str:
    """Text copied from a README may keep its code fence. The lines keep their numbers."""
    opening = re.match(r"\s*(```.*)", content)
    if opening and content.rstrip().endswith("\n```"):
        return content[: opening.start(1)] + content.rstrip()[opening.end() : -3]
    return content
