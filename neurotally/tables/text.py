"""Decoding text files, however they were saved."""

import codecs
import os
import re
import unicodedata
import warnings
from pathlib import Path

from neurotally.errors import InputError, InputWarning, require_file
from neurotally.limits import MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_WESTERN = re.compile(r"[À-ÿŠšŒœŽžµ°²³±€£§«»–—‘’“”„…·\xa0¼½©®ºª¿¡]{1,3}")
_JAPANESE = re.compile(r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e\u0391-\u03c9\u2010-\u26ff°±×]+")


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or a Windows code page, with ``\\n`` line ends and composed accents.

    A file does not say which code page it is in. Western and Japanese text are recognised, with a warning;
    any other is refused unless the environment variable ``NEUROTALLY_ENCODING`` names it.
    """
    require_file(path)
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"is past the limit of {MAX_TEXT_BYTES >> 30} GB for text. Split it.", path)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot be opened ({error.strerror}). Give a file that no other program has locked.", path
        ) from None
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a\x00")
    if _CONTROL.search(text):
        raise _not_text(path)
    return (
        unicodedata.normalize("NFC", text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def _decode(data: bytes, path: Path) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if marked is None and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or 0 in head:
            raise _not_text(path) from None
        return _decode_code_page(data, path, line=data.count(b"\n", 0, error.start) + 1)


def _decode_code_page(data: bytes, path: Path, line: int) -> str:
    if chosen := os.environ.get("NEUROTALLY_ENCODING"):
        try:
            return data.decode(chosen)
        except (UnicodeDecodeError, LookupError):
            raise InputError(
                f"is not in {chosen}, which NEUROTALLY_ENCODING names. Save it as UTF-8.", path
            ) from None
    for encoding, name, plausible in (
        ("cp1252", "Western", _is_western),
        ("cp932", "Japanese", _is_japanese),
    ):
        text = data.decode(encoding, "replace")
        if plausible(text):
            example = re.search(r"\w{0,12}[^\x00-\x7f]{1,12}\w{0,12}", text)
            warnings.warn(
                f"{path.name} is not UTF-8 and was read as {name} Windows text. "
                f"If '{example[0] if example else ''}' is wrong, save it as UTF-8.",
                InputWarning,
                stacklevel=2,
            )
            return text
    raise InputError(
        f"line {line} is not UTF-8, and its encoding (code page) cannot be told. Save it as UTF-8 (in Excel: "
        "'CSV UTF-8') or xlsx, or set NEUROTALLY_ENCODING, to cp1251 for example.",
        path,
    )


def _is_western(text: str) -> bool:
    """Accents stand singly in Western words; three in a row are another alphabet."""
    return all(
        _WESTERN.fullmatch(run) and not (len(run) > 2 and run.isalpha())
        for run in _NON_ASCII.findall(text.replace("\xa0", " "))
    )


def _is_japanese(text: str) -> bool:
    """Other code pages also decode as Shift JIS, but into half-width kana and rare kanji."""
    runs = _NON_ASCII.findall(text)
    if not all(_JAPANESE.fullmatch(run) for run in runs):
        return False
    lead_bytes = "".join(runs).encode("cp932", "replace")[::2]
    return sum(byte > 0x98 for byte in lead_bytes) * 4 <= len(lead_bytes)


def _not_text(path: Path) -> InputError:
    return InputError("is not a text file, or is damaged. Check that it is the right file.", path)
