"""From bytes to text."""

import codecs
import re

from adapters.reports.hints import Hints
from adapters.reports.vocabulary import meaning_of
from allocator.ports import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEADER_CODE_PAGES = [
    "cp1252", "cp932", "euc_jp", "gbk", "cp949", "cp950", "cp1251", "cp1250", "cp1254",
    "mac_roman", "cp850",
]  # fmt: skip
_NAME_CODE_PAGES = ["cp932", "euc_jp", "cp1251", "gbk", "big5", "cp1252"]
# Of the 28 ways in which a Korean syllable can end, these end nearly all that are written.
_COMMON_ENDINGS = {0, 1, 4, 8, 16, 17, 19, 21}
_SAMPLE = 65_536
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode(data: bytes, hints: Hints, warnings: list[str]) -> str:
    """The file's text. Where its encoding is a guess, a warning says so."""
    encoding = hints.encoding or _wide_encoding(data)
    if encoding and "16" in encoding and len(data) % 2 and data[-3:-1] in (b"\n\0", b"\0\n"):
        data = data[:-1]  # a stray byte after a whole last line loses nothing
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{hints.spell('encoding')} names no known text encoding") from None
    except ValueError:
        if encoding:
            raise InputError(
                f"is cut off, or is not {encoding} text; see {hints.spell('encoding')}"
            ) from None
        text, guess = _repaired_utf8(data) or _legacy(data)
        warnings.append(
            f"The file is not valid UTF-8 and was read as {guess}. "
            f"If names look wrong, set {hints.spell('encoding')}."
        )
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:1024])) > 8:
        raise InputError("is not a report: expected CSV, TSV, a workbook or JSON")
    return text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero byte beside each digit and separator.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _repaired_utf8(data: bytes) -> tuple[str, str] | None:
    """UTF-8 into which an editor put a few bytes of cp1252."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(text) - len(data.decode("utf-8", "ignore"))
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    if sound < 2 * strays:
        return None
    mended = _STRAY_BYTE.sub(
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text
    )
    return mended, "UTF-8 mixed with cp1252"


def _legacy(data: bytes) -> tuple[str, str]:
    head = data[:_SAMPLE]
    encoding = max(_HEADER_CODE_PAGES, key=lambda each: _known_headers(head, each))
    if not _known_headers(head, encoding):
        encoding = _guess_from_names(data)
    # Escapes, unlike one mark for every bad byte, keep different names different.
    return data.decode(encoding, "backslashreplace"), encoding


def _known_headers(head: bytes, encoding: str) -> int:
    lines = head.decode(encoding, "replace").splitlines()[:20]
    cells = {cell.strip('" ') for line in lines for cell in re.split("[,;\t|]", line)}
    # A misread letter is often a symbol, which spelling ignores: "D’a" must not pass for a word.
    return sum(
        bool(meaning_of(cell).ranks) and any(c.isalpha() and not c.isascii() for c in cell)
        for cell in cells
    )


def _guess_from_names(data: bytes) -> str:
    from charset_normalizer import from_bytes

    start = max(0, next(re.finditer(rb"[\x80-\xff]", data)).start() - 64)
    cells = re.split(rb'[,;\t"\r\n]', data[start : start + _SAMPLE])
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    # Western accents come one or two at a time, and are too few for statistics to go on.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return "cp1252"
    high = bytes(byte for byte in sample if byte > 0x7F)
    # Lower-case Cyrillic fills the top of the range, which double-byte text rarely starts in.
    if min(high) >= 0xA8 and 3 * sum(byte >= 0xE0 for byte in high) > 2 * len(high):
        return "cp1251"
    # Korean and Chinese share their byte ranges, and a few names are too little for statistics.
    if _is_korean(sample):
        return "cp949"
    if re.fullmatch("[\0-\x7f\u3000-\u303f\u4e00-\u9fff\uff00-\uffef]+", _try(sample, "gb2312")):
        return "gbk"
    best = from_bytes(sample, cp_isolation=_NAME_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _is_korean(sample: bytes) -> bool:
    """Chinese read as Korean is strewn with hanja and with syllables that no word has."""
    letters = [c for c in _try(sample, "euc_kr") if c.isalpha() and not c.isascii()]
    usual = sum("가" <= c <= "힣" and (ord(c) - ord("가")) % 28 in _COMMON_ENDINGS for c in letters)
    return bool(letters) and usual >= 0.85 * len(letters)


def _try(sample: bytes, encoding: str) -> str:
    try:
        return sample.decode(encoding)
    except UnicodeError:
        return ""
