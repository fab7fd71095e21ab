"""Detects a file's character encoding and decodes it."""

import codecs
import re
from collections.abc import Iterator

from arbowatch.errors import InputError
from arbowatch.reading.formats.unpack import Blob
from arbowatch.reading.report import ReadReport

# UTF-32's mark begins with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows, DOS and old Mac text. Ties go to the first.
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_LETTERS = "áàâãçéêíñóôõúü"
_RARER_LETTERS = "äåèëìîïòöøùûý"
_STRAY = re.compile("[\udc80-\udcff]+")
_SAMPLE = 200_000
_REMEDY = (
    "Save the file as UTF-8, or name its code page with --encoding NAME: cp950 is Traditional"
    " Chinese, gbk Simplified Chinese, cp874 Thai, cp1258 Vietnamese and cp1251 Cyrillic."
)


class Decoder:
    """Decodes Unicode, falling back to the most plausible Western code page."""

    def __init__(self, name: str, encoding: str | None, report: ReadReport) -> None:
        self.name, self.report = name, report
        try:
            "".encode(encoding or "utf-8")
            self.stated = encoding and codecs.lookup(encoding).name
        except LookupError:
            raise InputError(f"there is no encoding called {encoding!r}", remedy=_REMEDY) from None
        self.code_page: str | None = None

    def pieces(self, blob: Blob) -> Iterator[str]:
        """A file's text in pieces, with line feeds for all line ends."""
        wide = self._wide(blob.start)
        decoder = codecs.getincrementaldecoder(wide or "utf-8")(
            "strict" if wide else "surrogateescape"
        )
        held = ""
        try:
            for block in blob.blocks():
                text = held + self._repaired(decoder.decode(block))
                held = "\r" if text.endswith("\r") else ""
                yield _plain(text.removesuffix("\r"))
            yield _plain(held + self._repaired(decoder.decode(b"", final=True)))
        except UnicodeError:
            raise InputError(f"is not {wide} text", file=self.name, remedy=_REMEDY) from None

    def text(self, blob: Blob) -> str:
        """A file's whole text."""
        return "".join(self.pieces(Blob.of(blob.whole(), blob.name)))

    def values(self, cells: list[bytes]) -> list[str]:
        """The cells of a binary format, none of which holds a NUL."""
        joined = b"\0".join(cells).decode("utf-8", "surrogateescape")
        return self._repaired(joined).split("\0")

    def _wide(self, start: bytes) -> str | None:
        """The encoding, if it is one in which ASCII bytes may be part of another letter."""
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            if start[offset::2].count(0) > len(start) / 3 > start[1 - offset :: 2].count(0) * 4:
                return encoding
        if self.stated and not self.stated.startswith("utf-8"):
            # One option serves all of a watch's files, so those that are sound UTF-8 stay so.
            sample = start.decode("utf-8", "surrogateescape")[:-3]
            if not sample.isascii() and _STRAY.search(sample):
                return self.stated
        return None

    def _repaired(self, text: str) -> str:
        if text.isascii() or not (first := _STRAY.search(text)):
            return text
        sample = text[max(0, first.start() - 1) :][:_SAMPLE]
        code_page = self.code_page = self.code_page or self._choose(sample)
        if len(_STRAY.findall(sample)) > 20 * len(re.findall("[\x80-\ud7ff]", sample)):
            return _bytes(text).decode(code_page, "replace")
        return _STRAY.sub(lambda run: _bytes(run[0]).decode(code_page, "replace"), text)

    def _choose(self, sample: str) -> str:
        if self.stated and not self.stated.startswith("utf"):
            return self.stated
        runs = _STRAY.findall(sample)
        # Bytes that are sound UTF-8 say nothing of the code page.
        raw = _bytes(re.sub("[\x80-\ud7ff\ue000-\U0010ffff]", "a", sample))
        scores = {page: _spelling(raw.decode(page, "replace")) for page in _CODE_PAGES}
        best = max(scores, key=scores.__getitem__)
        if scores[best] < 0 or sum(len(run) > 3 for run in runs) * 4 > len(runs):
            raise InputError(
                "is neither Unicode nor Western European text", file=self.name, remedy=_REMEDY
            )
        self.report.remark(self.name, f"not UTF-8, so read as {best} (--encoding changes that)")
        return best


def _spelling(text: str) -> int:
    """High for the letters of Portuguese and Spanish, and low for what no Western word has."""
    letters = _LETTERS + _RARER_LETTERS
    ours = len(re.findall(f"(?i)[{_LETTERS}ºª°\xa0]", text))
    odd = len(re.findall(f"(?i)[^\0-\x7f{letters}ºª°\xa0–—‘’“”…«»´§©®²³µ€•·]", text))
    misplaced = len(re.findall(f"[a-z][{letters.upper()}]|[A-Z][{letters}][A-Z]", text))
    return ours - 2 * (odd + misplaced)


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
