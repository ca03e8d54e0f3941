"""Whether the new premiums can be compared with the current ones, and held near them."""

from collections.abc import Iterator

import numpy as np

from xlbms.common.finding import ERROR, NOTE, Finding
from xlbms.common.values import money_text
from xlbms.ratemaking.switching import Switch

NO_LIMIT = "limit_not_possible"
_TOTALS_DIFFER = 0.1


def findings(switch: Switch) -> Iterator[Finding]:
    pricing = switch.pricing
    book = pricing.fit.book
    if not switch.can_keep_total:
        old, new = (money_text(each[switch.known].sum()) for each in (switch.old, pricing.premium))
        yield Finding(
            NO_LIMIT,
            f"No premiums within {switch.limit:.1%} of the current ones can keep the total, which changes by "
            f"{switch.overall:+.1%}, from {old} to {new}.",
            f"Raise {{max_change}} above {abs(switch.overall):.3f}.",
            ERROR,
        )
    if book.premium is None:
        return
    if abs(switch.overall) > _TOTALS_DIFFER and switch.can_keep_total:
        yield Finding(
            "totals_differ",
            f"The new premiums total {1 + switch.overall:.0%} of the current ones, and every change includes that.",
            "They have no expenses or margins: if {premium} has, take those off it.",
        )
    part, ratio = book.exposure[pricing.last_rows] < 0.5, switch.old / pricing.quotes["base_premium"].to_numpy()
    if min(part.sum(), (~part).sum()) >= 20 and np.nanmedian(ratio[part]) < 0.6 * np.nanmedian(ratio[~part]):
        yield Finding(
            "earned_premium",
            "Policies insured for part of the year pay much less than the others.",
            "So {premium} may be an earned premium. Give the premium for a whole year.",
        )


def limit_is_not_saved(switch: Switch | None) -> Iterator[Finding]:
    if switch and switch.limit and switch.can_keep_total:
        text = "The limit on each policy's change is in the renewal list only. A saved tariff quotes unlimited_premium."
        yield Finding("limit_not_saved", text, severity=NOTE)
