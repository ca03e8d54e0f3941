"""The small portfolio of docs/tariff.md, and the five steps on any history with the model's effects given."""

from types import SimpleNamespace

import pandas as pd

import xlbms
from xlbms.ratemaking.inputs import ClaimsData, ModelEstimates
from xlbms.ratemaking.scale_spec import ScaleSpec
from xlbms.ratemaking.step1_class_rates import class_rates
from xlbms.ratemaking.step2_expected_claims import expected_claims
from xlbms.ratemaking.step3_levels import policy_levels
from xlbms.ratemaking.step4_experience import level_experience
from xlbms.ratemaking.step5_rates import indicated_rates
from xlbms.settings import TariffSettings
from xlbms.tariff.numbering import Numbering

EFFECTS = xlbms.Effects(sigma1_sq=0.6, sigma2_sq=0.3, rho=-0.45, inv_psi=1)
# The number of policies, by zone and by their claims in 2023 and in 2024.
POLICIES = {
    "Town": {(0, 0): 6600, (0, 1): 600, (1, 0): 600, (1, 1): 200},
    "City": {(0, 0): 1330, (0, 1): 270, (1, 0): 270, (1, 1): 130},
}
CLAIM_SIZE = {"Town": 1000, "City": 1500}


def claims():
    kinds = [
        (zone, counts) for zone, by_counts in POLICIES.items() for counts, n in by_counts.items() for _ in range(n)
    ]
    rows = [
        (policy, year, zone, count, count * CLAIM_SIZE[zone])
        for policy, (zone, counts) in enumerate(kinds)
        for year, count in zip((2023, 2024), counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["policy", "year", "zone", "claims", "amount"])


def data_of(frame, **settings):
    history = xlbms.read_claims(frame, **settings)
    return ClaimsData(history, history, history.settings)


def steps_of(frame, effects=EFFECTS, scale="3:-1/+1", options="entry=2; years=3; monotone", **settings):
    """The model is taken to expect the claims that there were."""
    data = data_of(frame, **settings)
    history, rating = data.all_years, TariffSettings(scale=scale, method="experience", options=options)
    spec = ScaleSpec.of(rating, Numbering.settled(xlbms.Scale.parse(scale), None, None, history))
    portfolio = xlbms.Portfolio(frequency=history.claims.mean())
    model = ModelEstimates(effects, portfolio, history.claims.sum(), history.exposure)
    rates = class_rates(data, spec.first_levels(history))
    expected = expected_claims(data, rates, model)
    levels = policy_levels(expected, spec)
    experience = level_experience(expected, levels)
    tariff = indicated_rates(expected, levels, experience, None).tariff
    renewals = tariff.premiums(levels.of_renewals(expected.renewing)).astype({"policy": int})
    renewals = renewals.assign(expected=expected.cost, corrected=experience.cost).set_index("policy").sort_index()
    return SimpleNamespace(
        rates=rates, expected=expected, levels=levels, experience=experience, tariff=tariff, renewals=renewals
    )
