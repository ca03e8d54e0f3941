"""Another design for a finished fit, and a quick look at it from the fit's classes and effects alone."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xlbms.checked_fit import Fit
from xlbms.common.bundle import unbundle
from xlbms.common.errors import InputError
from xlbms.common.values import number
from xlbms.exhibits.rule import rule_tables
from xlbms.exhibits.table import Table, plain, table_payload
from xlbms.model.effects import Effects
from xlbms.model.portfolio import Portfolio
from xlbms.ratemaking.scale_spec import ScaleSpec
from xlbms.rating.charge import Charge
from xlbms.rating.levels import OWN
from xlbms.rating.methods import JOINT
from xlbms.rating.metrics import is_monotone
from xlbms.rating.relativities import solve
from xlbms.scales.scale import as_scale, as_text
from xlbms.service.protocol import Reply, encode, ok, read_body
from xlbms.settings import Settings, TariffSettings
from xlbms.settings.wording import Wording, in_words

_MOST_CLASSES = 60  # that a chart can show


@dataclass(frozen=True)
class DesignRequest:
    """`relativities`, if given, stand in for the method's. They run as the results do, and None means no value."""

    settings: Settings
    relativities: list[float | None] | None
    worded: Wording
    kept: Settings | None = None

    @classmethod
    def read(cls, body: bytes) -> "DesignRequest":
        given = read_body(body, ("settings", "relativities", "client", "kept"))
        settings, own = given.get("settings", {}), given.get("relativities")
        if not isinstance(settings, dict) or not isinstance(own, list | None):
            raise InputError("settings must be an object of names and values, and relativities a list of numbers.")
        if not isinstance(kept := given.get("kept"), dict | None):
            raise InputError("kept must be an object of names and values, as settings is.")
        if own is not None:
            own = [
                None if value is None else number(value, f"The relativity in row {row}", 0, 1e6, above=True)
                for row, value in enumerate(own, 1)
            ]
        worded = Wording("page" if given.get("client") == "page" else None)
        with in_words(worded):
            of_kept = None if kept is None else Settings.of(kept, (TariffSettings,))
            return cls(Settings.of(settings, (TariffSettings,)), own, worded, of_kept)

    def plan(self, portfolio: Portfolio, effects: Effects) -> ScaleSpec:
        plan = ScaleSpec.of(self.settings.rating).for_model(portfolio, effects)
        if self.relativities is None:
            return plan
        scale, rebase = as_scale(plan.scale), plan.options.rebase or plan.model_method == JOINT
        if len(self.relativities) != scale.levels:
            raise InputError(f"The scale has {scale.levels} levels. Give a relativity for each.")
        # A level that nobody reaches has no relativity, and takes that of its neighbours.
        own = pd.Series(self.relativities, dtype=float).interpolate(limit_direction="both").to_numpy()
        if np.isnan(own).any():
            raise InputError("The relativities are empty. Give one for each level.")
        premiums = tuple(own[:: -1 if scale.best_last else 1].tolist())
        options = replace(plan.options.age_mix, rebase=rebase)
        return ScaleSpec(replace(scale, name="table", premiums=premiums), OWN, options)

    def settings_for(self, model: bytes) -> Settings:
        """Settings that give this design. Relativities of one's own make the rule a table with premiums."""
        if self.relativities is None:
            return self.settings
        plan = self.plan(*_model(json.loads(model)))
        if plan.scale.large:
            raise InputError("A rule with large takes a method's relativities. Undo the changed ones, or remove large.")
        rating = replace(self.settings.rating, scale=as_text(plan.scale), method=OWN, options=str(plan.options))
        return replace(self.settings, rating=rating, given=self.settings.given | {"scale", "method", "options"})


def model_file(fit: Fit) -> bytes:
    return encode({"classes": Table("", fit.classes).rows(), "effects": asdict(fit.effects)})


def _model(stored: dict[str, Any]) -> tuple[Portfolio, Effects]:
    header, *rows = stored["classes"]
    return Portfolio.from_frame(pd.DataFrame(rows, columns=header)), Effects(**stored["effects"])


def preview(subject: str, body: bytes) -> Reply:
    files = unbundle(body)
    design, (portfolio, effects) = DesignRequest.read(files["design"]), _model(json.loads(files["model"]))
    with in_words(design.worded):
        plan = design.plan(portfolio, effects)
        levels = solve(as_scale(plan.scale), portfolio, effects, plan.options)
        charge = Charge.of(levels, plan.model_method)
        scale = plan.scale.frame({"probability": levels.probability, "relativity": charge.relativities})
        names = [", ".join(map(str, row)) or "all" for row in portfolio.labels.to_numpy().tolist()]
        shares = portfolio.weight / portfolio.weight.sum()
        balances = charge.balance_by_class
    largest = np.sort(np.argsort(-shares, kind="stable")[:_MOST_CLASSES])
    return ok(
        {
            "levels": scale.index.tolist(),
            **{name: [plain(value) for value in scale[name]] for name in scale},
            "hmse": plain(charge.hmse),
            "balance": plain(charge.balance),
            "monotone": bool(is_monotone(charge.relativities)),
            "rebased": bool(charge.rebased),
            "class_count": len(portfolio),
            "class_range": [plain(end(balances[shares > 0])) for end in (np.nanmin, np.nanmax)],
            "classes": [{"name": names[n], "share": shares[n], "balance": plain(balances[n])} for n in largest],
            "settings": {"scale": as_text(plan.scale), "options": str(plan.options)},
            "tables": {name: table_payload(table) for name, table in rule_tables(plan.scale).items()},
        }
    )
