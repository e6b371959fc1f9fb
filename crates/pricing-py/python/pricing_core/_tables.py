"""Tables in and out, each in its caller's own library."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

LIBRARIES = ("pandas", "polars", "pyarrow")


class Table(Protocol):
    """A pandas or polars DataFrame, or anything else that exports an Arrow stream."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Source = Table | str | os.PathLike[str]


def library_of(source: object) -> str | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(source).__mro__)
    return next((package for package in packages if package in LIBRARIES), None)


def rows_of(source: Any) -> bytes | Table:
    if isinstance(source, str | os.PathLike):
        return Path(source).read_bytes()
    if not hasattr(source, "__arrow_c_stream__"):
        raise TypeError(
            f"give a DataFrame, an Arrow table or a path, or one option's fields by name; not {type(source)}"
        )
    if library_of(source) == "pandas":
        # The levels of an index that have names of their own may be fields, such as `strike`.
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        source = (source.reset_index(named) if named else source).reset_index(drop=True)
    table: Table = source
    return table


def like(source: Any, results: Table | list[dict[str, Any]], row_for_row: bool) -> Any:
    """The results in the source's library, or else in the first that is installed."""
    name = library_of(source) or next(filter(find_spec, LIBRARIES), None)
    if name is None:
        return results
    library = import_module(name)
    if name == "polars":
        return library.DataFrame(results, infer_schema_length=None, strict=False)
    if name == "pyarrow" and isinstance(results, list):
        return library.table(library.array(results)) if results else library.table({})
    if name == "pyarrow":
        return library.table(results)
    frame = (
        library.DataFrame(results) if isinstance(results, list) else import_module("pyarrow").table(results).to_pandas()
    )
    if row_for_row and library_of(source) == "pandas" and len(frame) == len(source):
        frame.index = source.index
    return frame
