"""One invented portfolio, as policy-years and as a policy system would write it."""

import numpy as np
import pandas as pd

from tests.support import cases

DAY = pd.Timedelta(days=1)


class Portfolio:
    """Annual terms on random anniversaries from 2020. One policy in ten lapses each year."""

    def __init__(self, seed, policies=1500, years=4):
        self.random = random = np.random.default_rng(seed)
        rows = cases.with_terms(cases.history(seed, policies, years, frequency=0.3), seed)
        self.terms = rows[rows["year"] - 2020 < random.geometric(0.1, policies)[rows["policy"]]].reset_index(drop=True)
        claims = self.terms.loc[self.terms.index.repeat(random.poisson(self.terms["rate"]))].reset_index(drop=True)
        self.claims = claims[["policy", "year"]].assign(
            claim_id=claims.index,
            loss_date=self._within(claims, 0),
            amount=random.gamma(1.5, cases.MEAN_CLAIM / 1.5, len(claims)).round() + 3,
        )

    def _within(self, rows, first):
        length = (rows["end_date"] - rows["start_date"]).dt.days + 1
        return rows["start_date"] + DAY * self.random.integers(first, length)

    def as_policy_years(self):
        return self.terms[["policy", "year", "zone"]], self.claims[["policy", "year", "amount"]]

    def as_extract(self):
        """Shuffled, with endorsements that change nothing, and with each claim in two payments and a recovery."""
        terms = self.terms[["policy", "start_date", "end_date", "zone"]]
        for _ in range(2):
            is_split = (self.random.random(len(terms)) < 0.3) & (terms["end_date"] > terms["start_date"])
            day = self._within(terms[is_split], 1)
            parts = [
                terms[~is_split],
                terms[is_split].assign(end_date=day - DAY),
                terms[is_split].assign(start_date=day),
            ]
            terms = pd.concat(parts, ignore_index=True)
        claims = self.claims.drop(columns="year")
        first = claims["amount"] // 3
        payments = pd.concat(claims.assign(amount=part) for part in (first, claims["amount"] - first + 50, -50))
        return terms.sample(frac=1, random_state=1), payments.sample(frac=1, random_state=1)

    def on_cover(self, day):
        return self.terms[(self.terms["start_date"] <= day) & (day <= self.terms["end_date"])]
