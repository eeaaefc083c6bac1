"""An append-only JSON Lines file with one writer, which is never changed before all of it has been understood."""

from __future__ import annotations

import codecs
import errno
import json
import os
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dfo_core.store.lock import lock

_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)  # as on many network file systems


class Journal:
    """`records` has each line's number and content. The lock is held until the stack closes or the process dies.

    A last line that is cut short is left out, if it begins as one of `openings` does: the first line, or another.
    So is such a piece within a line, where a full disk has torn one and the next was written behind it.
    """

    def __init__(self, path: str | os.PathLike[str], openings: tuple[bytes, bytes], stack: ExitStack) -> None:
        self.path = Path(path).expanduser()
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise ValueError(f"checkpoint {str(path)!r} must be a file in a folder that exists")
        self._is_locked = self._lock(stack)
        self._is_prepared = False
        content = self.path.read_bytes() if self.path.exists() else b""
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"{\0", b"\0{", codecs.BOM_UTF32_BE)):
            raise self.refusal("has the encoding UTF-16 or UTF-32, and must be saved as UTF-8")
        lines = content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        is_first = not any(line.strip() for line in lines[:-1])
        torn = lines.pop() if lines and _is_torn(lines[-1], openings[0 if is_first else 1]) else b""
        self._length = len(content) - len(torn)
        self._lacks_line_end = bool(lines) and not lines[-1].endswith((b"\n", b"\r"))
        self.records = [
            (number, record)
            for number, line in enumerate(lines, 1)
            if line.strip()
            for record in _parsed(line, openings[1])
        ]

    def prepare(self) -> None:
        """Makes sure that the file can be written, and that it ends with a whole line."""
        if self._is_prepared:
            return
        try:
            if not self._is_locked:
                raise PermissionError(errno.EACCES, "no lock file can be made beside it")
            with self.path.open("ab") as file:
                file.truncate(self._length)
                file.write(b"\n" * self._lacks_line_end)
            self._length += self._lacks_line_end
        except OSError as error:
            raise self.refusal(f"is read-only ({error.strerror}), but its run is not finished") from None
        self._is_prepared = True

    def append(self, *records: Any) -> None:
        """Whatever an earlier attempt has left of its line is cut off first."""
        line = b"".join(json.dumps(record).encode() + b"\n" for record in records)
        with self.path.open("ab") as file:
            if file.tell() > self._length:
                file.truncate(self._length)
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self._length += len(line)

    def refusal(self, cause: str, way_out: str = "Give another path") -> ValueError:
        return ValueError(f"checkpoint {str(self.path)!r} {cause}; it is left untouched. {way_out}")

    def _lock(self, stack: ExitStack) -> bool:
        """Says whether this run may write."""
        try:
            if not lock(f"{self.path.resolve()}.lock", stack):
                raise self.refusal("is in use by another run")
        except OSError as error:
            if error.errno in _READ_ONLY:
                return False
            if error.errno not in _NO_LOCKS:
                raise self.refusal(f"cannot be locked ({error})") from None
            message = f"checkpoint {str(self.path)!r} is on a file system without locks; let only one run use it"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return True


def _parsed(line: bytes, opening: bytes) -> list[Any]:
    """Its whole records, or None in their place if it is damaged in another way."""
    whole = _loaded(line)
    if whole is not None:
        return [whole]
    first, *others = line.split(opening)
    records = [_loaded(opening + piece) for piece in others]
    is_torn = first.startswith(opening[:1]) or not first
    return [each for each in records if each is not None] if is_torn and records and records[-1] else [None]


def _loaded(text: bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return None


def _is_torn(line: bytes, opening: bytes) -> bool:
    """After a power cut, the part that was not written may read as zeros."""
    text = line.rstrip(b"\0")
    if line.endswith((b"\n", b"\r")) or not (text.startswith(opening) or opening.startswith(text)):
        return False
    try:
        json.JSONDecoder().raw_decode(text.decode(errors="replace"))
    except ValueError:
        return True
    return False
