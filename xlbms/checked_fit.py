"""A fitted model together with what the checks say of it."""

from dataclasses import dataclass
from functools import cached_property

from xlbms.checks.fit import not_converged, unidentified, unused_settings
from xlbms.checks.size_trend import size_trend
from xlbms.checks.sizes import gamma_overstates, sizes_do_not_last
from xlbms.checks.total import later_years_are_worse, total_is_off
from xlbms.common import html
from xlbms.common.finding import Finding, messages
from xlbms.fitting.fitted import FittedModel
from xlbms.settings.wording import AS_KEYWORDS


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FittedModel):
    """`findings` has every warning as a value. `doubts` are the messages of those in which the data contradict the
    model, and `warnings` the messages of them all. `of_data` are those that were found before the fit."""

    of_data: list[Finding]

    def __repr__(self) -> str:
        lines = [f"Fit of the {self.problem.model} model by {self.method}", *self.warnings]
        return "\n".join([*lines, self.summary.to_string(float_format="{:.3f}".format)])

    def _repr_html_(self) -> str:
        figures = {"Policies": f"{self.history.policies:,}", "Claims": f"{self.history.claims.sum():,.0f}"}
        figures["Converged"] = "yes" if self.converged else "no"
        title = f"Fit of the {self.problem.model} model by {self.method}"
        warnings = html.paragraphs((each.severity, AS_KEYWORDS(each)) for each in self.findings)
        return html.figures(title, figures) + warnings + html.table(self.summary, index=True)

    @cached_property
    def departures(self) -> list[Finding]:
        """What the data say against the model."""
        found = [*total_is_off(self.expected(self.history)), *self.of_data, *sizes_do_not_last(self)]
        if not any(finding.code.startswith("size_") for finding in self.of_data):
            found += size_trend(self)
        if self.book is not self.history:
            found += later_years_are_worse(self.expected(self.book), int(self.history.year.max()))
        return found

    @cached_property
    def findings(self) -> list[Finding]:
        of_reading = [*self.history.findings, *self.problem.design.findings]
        of_model = [*self.departures, *gamma_overstates(self), *unidentified(self)]
        return [*not_converged(self), *unused_settings(self), *of_reading, *of_model]

    @property
    def doubts(self) -> list[str]:
        return list(map(AS_KEYWORDS, self.departures))

    @property
    def warnings(self) -> list[str]:
        return list(map(AS_KEYWORDS, self.findings))

    @property
    def alarm(self) -> str | None:
        """What must stand beside every number of a fit that has not converged."""
        return next(iter(messages(not_converged(self))), None)
