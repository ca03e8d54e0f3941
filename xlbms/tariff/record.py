"""What a tariff's record says of how it was set."""

import re

from xlbms.settings import SETTINGS
from xlbms.tariff.rates import Rates

PUBLISHED = "Published as"


def settings_of(tariff: Rates) -> dict[str, str]:
    """Those with which it was set, from its record."""
    _, *parts = re.split(rf"(?:^| \| )({'|'.join(SETTINGS)}): ", tariff.record.get("Settings", ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def published_as(tariff: Rates) -> str:
    """What opens the text of a file that was downloaded from a server: its name and version."""
    return f"{tariff.record[PUBLISHED]}. " if PUBLISHED in tariff.record else ""
