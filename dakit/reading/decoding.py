"""From the bytes of a text file to its lines."""

import re

from dakit.reading.limits import check_lines

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {(b"\xff\xfe\0\0", b"\0\0\xfe\xff"): "utf-32", (b"\xff\xfe", b"\xfe\xff"): "utf-16"}
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook; save it as .xlsx or CSV",
    rb"\x1f\x8b": "compressed; pass gzip.open(path) in place of the path",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "a compressed archive; unpack it",
    rb"\x89HDF|CDF[\x01\x02\x05]": "NetCDF or HDF5; open it with xarray, and use Observations",
}
_RAW = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


class Text:
    """The lines of a file, and the numbers of those whose code page had to be assumed."""

    def __init__(self, content: bytes | str, encoding: str | None) -> None:
        text = content if isinstance(content, str) else _decode(content, encoding)
        check_lines(text)
        text = text.removeprefix("\ufeff").rstrip("\x1a").replace("\0", " ").replace("\x1f", " ")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        self.lines = text.split("\n")
        # Byte by byte, because a file edited on two systems holds both encodings.
        lines = enumerate([] if text.isascii() else self.lines, start=1)
        self.assumed = {n for n, line in lines if not line.isascii() and _RAW.search(line)}
        for number in self.assumed:
            self.lines[number - 1] = self.lines[number - 1].translate(_WESTERN)

    def check_names(self, line: int, names: list[str]) -> None:
        """Western text has single accented letters; a run of them is another script misdecoded."""
        if line in self.assumed and re.search(r"[^\x00-\x7f]{4}", " ".join(names)):
            remedy = "give the code page, such as encoding='cp1251' or encoding='gbk'"
            raise ValueError(f"line {line}: {names} is not UTF-8 or Western European; {remedy}")


def _decode(content: bytes, encoding: str | None) -> str:
    for signature, description in _OTHER_FORMATS.items():
        if re.match(signature, content):
            raise ValueError(f"the file is {description}")
    # UTF-16 without a mark: every other byte of digits and Latin letters is zero.
    halves = {"utf-16-le": content[1:4096:2], "utf-16-be": content[:4096:2]}
    found = [name for marks, name in _MARKS.items() if content.startswith(marks)]
    found += [name for name, half in halves.items() if half.count(0) > 0.6 * len(half)]
    encoding = encoding or next(iter(found), None)
    if not encoding:
        return content.decode("utf-8", "surrogateescape")
    try:
        return content.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line} is not {encoding}; give another encoding=") from None
