"""Indexes that are read from a URL."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from . import _native

T = TypeVar("T")


def is_url(path: Any) -> bool:
    return isinstance(path, str) and _native.public_url(path) is not None


class _Source:
    """A file of fsspec's, as the native module reads one."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        try:
            import fsspec
        except ImportError:
            raise ImportError("a URL that is not http or https needs fsspec; install it") from None
        self._shown = _native.public_url(url)
        self._system, self._path = self._discreetly(lambda: fsspec.core.url_to_fs(url, **options))

    def _discreetly(self, work: Callable[[], T]) -> T:
        """Give a failure's kind but not its words, which often repeat the URL with its secrets."""
        try:
            return work()
        except ImportError:
            raise
        except Exception as error:  # noqa: BLE001
            kind = (
                type(error) if isinstance(error, FileNotFoundError | PermissionError) else OSError
            )
            problem = f"{self._shown}: fsspec raised {type(error).__name__}"
        raise kind(problem)

    def begin(self, count: int) -> tuple[bytes, int]:
        length = self._discreetly(lambda: int(self._system.size(self._path)))
        return (self.read([(0, min(count, length))])[0] if length else b""), length

    def read(self, ranges: list[tuple[int, int]]) -> list[bytes]:
        def fetch() -> list[bytes]:
            starts, ends = map(list, zip(*ranges, strict=True))
            parts = self._system.cat_ranges([self._path] * len(ranges), starts, ends)
            for part in parts:
                if isinstance(part, Exception):
                    raise part
            return list(map(bytes, parts))

        return self._discreetly(fetch)


@dataclass(frozen=True, repr=False)
class Link:
    """The arguments of `open` for a URL."""

    url: str
    cache: int | None
    timeout: float | None
    storage_options: Mapping[str, Any] | None

    def open(self) -> _native.Index:
        if self.storage_options is None and self.url.lower().startswith(("http://", "https://")):
            return _native.open_url(self.url, self.cache, self.timeout)
        if self.timeout is not None:
            raise TypeError("timeout is for HTTP; give fsspec's own in storage_options")
        return _native.open_source(_Source(self.url, self.storage_options or {}), self.cache)
