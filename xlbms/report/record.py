"""What data, settings and version a result came from."""

import time

from xlbms.checked_fit import Fit
from xlbms.settings import Settings, TariffSettings
from xlbms.version import __version__

# What the record calls a setting whose value is a whole file.
_IN_SHORT = {"[": "a table", "{": "a tariff"}


def settings_text(fit: Fit, rating: TariffSettings) -> dict[str, str]:
    given = Settings(fit.reading, fit.fitting, rating).as_text()
    whole = {
        name: given[name][0] for name in ("scale", "from_scale", "select", "current", "level_map") if name in given
    }
    return given | {name: _IN_SHORT[start] for name, start in whole.items() if start in _IN_SHORT}


def record_of(fit: Fit, rating: TariffSettings, source: str) -> dict[str, str]:
    history, pareto_k = fit.book, fit.posterior.pareto_k
    return {
        "Data": f"{source or 'Unnamed'}: {history.policies:,} policies, {len(history):,} rows",
        "Fingerprint": history.fingerprint,
        "Engine": f"{fit.fitting.engine}: {fit.method}" + ("" if pareto_k is None else f", Pareto k {pareto_k:.2f}"),
        "Converged": fit.alarm or "yes",
        "DIC": f"{fit.dic:,.1f}",
        "Settings": " | ".join(f"{name}: {value}" for name, value in settings_text(fit, rating).items())
        or "the defaults",
        "Seed": str(fit.fitting.seed),
        "Version": f"xlbms {__version__}",
        "Time": time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime()),
    }
