"""Whether a fit has converged, and whether the data can tell its parameters."""

from collections.abc import Iterator

from xlbms.common.finding import Finding
from xlbms.fitting.fitted import FittedModel
from xlbms.settings import ModelSettings

NOT_CONVERGED = "not_converged"
_JAGS_ONLY = ("chains", "iterations", "burn_in", "thin", "max_iterations")


def not_converged(fit: FittedModel) -> Iterator[Finding]:
    if fit.converged:
        return
    is_jags = fit.fitting.engine == "jags"
    advice = "Run more iterations, or use the fast engine." if is_jags else "Use fewer factors or firmer priors."
    yield Finding(NOT_CONVERGED, f"NOT CONVERGED: {fit.posterior.trouble}. Do not price from this fit.", advice)


def unused_settings(fit: FittedModel) -> Iterator[Finding]:
    """The settings that were given and had no effect."""
    given = fit.fitting
    names = [name for name in _JAGS_ONLY if getattr(given, name) != getattr(ModelSettings(), name)]
    if names and given.engine != "jags":
        verb, it = ("applies", "it") if len(names) == 1 else ("apply", "them")
        yield Finding(
            "unused_setting", f"{' and '.join(names)} {verb} to JAGS only, and the fast engine has ignored {it}."
        )
    if given.independent and "rho" in fit.problem.priors.given:
        yield Finding("unused_setting", "", "{independent} holds rho at 0, so its prior was ignored.")


def unidentified(fit: FittedModel) -> Iterator[Finding]:
    summary, priors = fit.summary, fit.problem.priors
    for name, part in (("sigma1", "how often they claim"), ("sigma2", "the size of their claims")):
        if name not in fit.problem.free:
            continue
        low, high = summary[["lower", "upper"]].loc[f"{name}_sq"].to_numpy()
        found = f"The data cannot identify {name}_sq: its 95% interval runs from {low:.3f} to {high:.3f}"
        if not summary.at[f"{name}_sq", "significant"]:
            text = f"{found}, so they do not show that policyholders in one class differ in {part}."
            yield Finding("not_identified", text, "More years of data would help.")
        elif high > 0.9 * getattr(priors, name)[1] ** 2:
            yield Finding("not_identified", f"{found}, where its prior ends.")
    if "count_size" in summary.index and not summary.at["count_size", "significant"]:
        text = "The data do not show that counts vary more than Poisson."
        yield Finding("not_identified", text, "So {counts:negbin} changes little.")
    if "rho" in fit.problem.free:
        low, high = summary[["lower", "upper"]].loc["rho"].to_numpy()
        if high - low > (priors.rho[1] - priors.rho[0]) / 2:
            yield Finding(
                "not_identified",
                f"The data cannot identify rho: its 95% interval runs from {low:.2f} to {high:.2f}, much of its "
                "prior range.",
                "Compare the relativities with those of {independent}.",
            )
