"""Bonus-malus ratemaking with dependent claim frequency and severity.

tariff = xlbms.make_tariff("claims.csv", factors=["region"]).tariff
tariff.quote("new_policies.csv")
"""

from importlib import import_module
from typing import TYPE_CHECKING

from xlbms.version import __version__ as __version__

# Each name is imported when first used, so that the command line starts at once.
_HOMES = {
    "xlbms.api": "analyse check compare_models export_tariff fit make_tariff monitor read_claims review "
    "save_draws save_renewals save_report",
    "xlbms.claims.history": "History",
    "xlbms.common.errors": "ConvergenceWarning DataError EngineError FitWarning InputError",
    "xlbms.checked_fit": "Fit",
    "xlbms.model.effects": "Effects",
    "xlbms.model.moments": "moments",
    "xlbms.model.paper": "example_claims paper_classes paper_effects",
    "xlbms.model.portfolio": "Portfolio",
    "xlbms.model.simulation": "simulate",
    "xlbms.rating.dynamics": "efficiency level transient transition",
    "xlbms.rating.metrics": "compare metrics",
    "xlbms.rating.options": "Options",
    "xlbms.rating.premium": "premium",
    "xlbms.rating.relativities": "balance balance_by_class base_factors hmse level_moments relativities stationary",
    "xlbms.rating.search.search": "search",
    "xlbms.rating.thresholds": "threshold",
    "xlbms.report.monitoring": "Monitoring",
    "xlbms.report.report": "Report",
    "xlbms.scales.presets": "preset",
    "xlbms.scales.scale": "Scale",
    "xlbms.tariff.tariff": "Tariff",
    "xlbms.common.finding": "Finding",
}

if TYPE_CHECKING:
    from xlbms.api import analyse as analyse
    from xlbms.api import check as check
    from xlbms.api import compare_models as compare_models
    from xlbms.api import export_tariff as export_tariff
    from xlbms.api import fit as fit
    from xlbms.api import make_tariff as make_tariff
    from xlbms.api import monitor as monitor
    from xlbms.api import read_claims as read_claims
    from xlbms.api import review as review
    from xlbms.api import save_draws as save_draws
    from xlbms.api import save_renewals as save_renewals
    from xlbms.api import save_report as save_report
    from xlbms.checked_fit import Fit as Fit
    from xlbms.claims.history import History as History
    from xlbms.common.errors import ConvergenceWarning as ConvergenceWarning
    from xlbms.common.errors import DataError as DataError
    from xlbms.common.errors import EngineError as EngineError
    from xlbms.common.errors import FitWarning as FitWarning
    from xlbms.common.errors import InputError as InputError
    from xlbms.common.finding import Finding as Finding
    from xlbms.model.effects import Effects as Effects
    from xlbms.model.moments import moments as moments
    from xlbms.model.paper import example_claims as example_claims
    from xlbms.model.paper import paper_classes as paper_classes
    from xlbms.model.paper import paper_effects as paper_effects
    from xlbms.model.portfolio import Portfolio as Portfolio
    from xlbms.model.simulation import simulate as simulate
    from xlbms.rating.dynamics import efficiency as efficiency
    from xlbms.rating.dynamics import level as level
    from xlbms.rating.dynamics import transient as transient
    from xlbms.rating.dynamics import transition as transition
    from xlbms.rating.metrics import compare as compare
    from xlbms.rating.metrics import metrics as metrics
    from xlbms.rating.options import Options as Options
    from xlbms.rating.premium import premium as premium
    from xlbms.rating.relativities import balance as balance
    from xlbms.rating.relativities import balance_by_class as balance_by_class
    from xlbms.rating.relativities import base_factors as base_factors
    from xlbms.rating.relativities import hmse as hmse
    from xlbms.rating.relativities import level_moments as level_moments
    from xlbms.rating.relativities import relativities as relativities
    from xlbms.rating.relativities import stationary as stationary
    from xlbms.rating.search.search import search as search
    from xlbms.rating.thresholds import threshold as threshold
    from xlbms.report.monitoring import Monitoring as Monitoring
    from xlbms.report.report import Report as Report
    from xlbms.scales.presets import preset as preset
    from xlbms.scales.scale import Scale as Scale
    from xlbms.tariff.tariff import Tariff as Tariff
else:
    __all__ = sorted(name for names in _HOMES.values() for name in names.split())

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'xlbms' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
