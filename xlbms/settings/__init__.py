"""Every setting, declared once.

The command-line flags, the Python keywords, the server's `settings` object and the workbook's Settings sheet all come
from here. Nothing in this folder imports the numerical stack, so `--help` is quick.
"""

from xlbms.settings.groups import (
    FIT,
    GROUPS,
    OF_FILE,
    REVIEW,
    SETTINGS,
    TARIFF,
    Conventions,
    DataSettings,
    ModelSettings,
    Settings,
    TariffSettings,
    default_of,
)

__all__ = [
    "FIT",
    "GROUPS",
    "OF_FILE",
    "REVIEW",
    "SETTINGS",
    "TARIFF",
    "Conventions",
    "DataSettings",
    "ModelSettings",
    "Settings",
    "TariffSettings",
    "default_of",
]
