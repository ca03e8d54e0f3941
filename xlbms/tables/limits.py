"""The sizes beyond which a table is refused."""

from xlbms.common.errors import InputError

MAX_ROWS = 30_000_000
MAX_COLUMNS = 1_000
MAX_LEVELS = 500
MAX_FILE_BYTES = 2 << 30
MAX_UNPACKED_BYTES = 1 << 30
MAX_CELLS = 400_000_000
MAX_SHEET_CELLS = 50_000_000


def refuse_over(count: int, limit: int, what: str, mend: str) -> None:
    """`what` holds `{}` for the count."""
    if count > limit:
        raise InputError(f"{what.replace('{}', f'{count:,}', 1)}, and the limit is {limit:,}. {mend}")
