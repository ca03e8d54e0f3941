"""All the findings of one report, in order."""

from dataclasses import dataclass, replace

from xlbms.checks import balance, switching, tariff
from xlbms.checks.fit import Fit, not_converged
from xlbms.checks.sizes import OVERSTATED
from xlbms.claims.claim_types import POOLED
from xlbms.common.finding import NOTE, WARNING, Finding
from xlbms.ratemaking.pricing import Pricing
from xlbms.ratemaking.study import Study

# The notes that belong beside the answer.
REMARKS = (POOLED, balance.NEW_BUSINESS_OFF)
_QUOTE_CELLS = ("encoding_guessed", "ids_matched", "rows_fixed", "total_row")


@dataclass(frozen=True)
class Review:
    """The summary opens with `leading`, gives the tariff, and then the `doubts`. Both are among the `findings`."""

    findings: list[Finding]
    leading: list[Finding]
    doubts: list[Finding]

    @classmethod
    def of(cls, fit: Fit, study: Study, of_rating: list[Finding], of_earlier_fit: list[Finding]) -> "Review":
        pricing = study.pricing
        failure = list(tariff.failure(pricing.priced))
        of_premiums: list[Finding] = []
        if study.switch:
            of_premiums += switching.findings(study.switch)
        if study.balance:
            of_premiums += [*tariff.of_premiums(pricing), *balance.findings(study.balance)]
        of_trials = [
            found
            for trial in study.trials.values()
            for found in tariff.of_trial(trial)
            if pricing.priced.charge.rebased
        ]
        of_holdout = [] if study.holdout is None else [each.about("Hold-out") for each in study.holdout.findings]
        findings = [*fit.findings, *of_holdout, *of_earlier_fit, *of_rating, *failure, *tariff.of_scale(pricing)]
        findings += [*switching.limit_is_not_saved(study.switch), *of_trials, *of_premiums]
        leading = [*not_converged(fit), *failure]
        doubts = [each for each in of_premiums if each.severity != NOTE]
        doubts += [*fit.departures, *of_trials, *fit.problem.design.findings]
        if not study.model:  # a short report has no other place for a warning
            # It charges no Bayesian premium, so what bears only on that needs no action.
            findings = [replace(each, severity=NOTE) if each.code == OVERSTATED else each for each in findings]
            doubts = [each for each in findings if each.severity != NOTE and each not in leading]
            doubts.sort(key=lambda each: each.severity == WARNING)
        return cls(findings, leading, doubts)

    @property
    def for_tariff(self) -> tuple[Finding, ...]:
        """A tariff holds nothing of any policy, so a finding that may quote a cell keeps only its code."""
        hidden = "A warning on the reading of the data, which the report gives in full."
        return tuple(
            replace(each, text=hidden, advice="") if each.code in _QUOTE_CELLS else each for each in self.findings
        )

    @property
    def has_others(self) -> bool:
        return any(finding.severity != NOTE for finding in self.findings)

    @property
    def stopped_by(self) -> Finding | None:
        """Why there are no renewals, if there are none."""
        return next((each for each in self.findings if each.code in (tariff.NO_SCALE, switching.NO_LIMIT)), None)


def of_backtest(earlier: Pricing) -> list[Finding]:
    """A fault of the backtest's own fit spoils the backtest, and not the tariff."""
    found = [*not_converged(earlier.fit), *tariff.failure(earlier.priced)]
    return [Finding(f"backtest_{each.code}", f"Backtest: {each.text}", each.advice) for each in found]
