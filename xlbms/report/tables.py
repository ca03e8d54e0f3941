"""A result that users take as a mapping of its tables."""

from collections.abc import Iterator, Mapping

import pandas as pd

from xlbms.exhibits.table import Table


class ByTable(Mapping[str, pd.DataFrame]):
    # Two mappings would be compared by their contents, which DataFrames do not allow.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def tables(self) -> dict[str, Table]:
        raise NotImplementedError

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name].frame

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)
