"""Output files, which appear whole or not at all and never replace a source."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ._errors import DataError, UsageError

AnyPath = str | os.PathLike[str]

_ENDINGS = {"ndjson": "jsonl", "pq": "parquet", "htm": "html", "gv": "dot"}


def format_of(path: AnyPath, given: str | None, formats: Sequence[str]) -> str:
    """The format that is given, or else that of the file's ending, or else the first."""
    if given is None:
        ending = Path(path).suffix[1:].lower()
        ending = _ENDINGS.get(ending, ending)
        return ending if ending in formats else formats[0]
    if _ENDINGS.get(given, given) not in formats:
        raise UsageError(f"format is one of {', '.join(formats)}, and not {given!r}")
    return _ENDINGS.get(given, given)


class Writer:
    """Knows the sources of a result."""

    def __init__(self, sources: Sequence[Path]) -> None:
        self._sources = sources

    def write(self, path: AnyPath, content: bytes) -> None:
        self._write_all({Path(path).expanduser(): content})

    def write_folder(self, folder: AnyPath, files: Mapping[str, bytes]) -> None:
        for name in files:
            if set(name) & set("/\\\0"):
                raise DataError(f"{name!r} cannot be a file's name; give the table another")
        folder = Path(folder).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(f"{folder}: {error.strerror}") from error
        self._write_all({folder / name: content for name, content in files.items()})

    def _write_all(self, files: Mapping[Path, bytes]) -> None:
        """None appears before all are complete."""
        drafts: dict[Path, Path] = {}
        try:
            for path, content in files.items():
                target = self._target(path)
                draft = target.with_name(f".surely-{os.urandom(8).hex()}")
                with open(draft, "xb") as file:
                    drafts[draft] = target
                    if target.exists():
                        draft.chmod(target.stat().st_mode)
                    file.write(content)
            for draft, path in drafts.items():
                draft.replace(path)
        except OSError as error:
            raise DataError(f"{path}: {error.strerror}") from error
        finally:
            for draft in drafts:
                with suppress(OSError):
                    draft.unlink()

    def _target(self, path: Path) -> Path:
        """Through a link, it is the file that is replaced."""
        target = path.resolve()
        if any(os.path.exists(source) and target.is_relative_to(source.resolve()) for source in self._sources):
            raise DataError(f"{path}: this is one of the sources, which are only ever read; write elsewhere")
        if target.exists() and not target.is_file():
            raise DataError(f"{path}: this is no ordinary file; name one")
        return target
