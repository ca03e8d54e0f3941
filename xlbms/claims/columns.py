"""Which column is which."""

from collections.abc import Iterable

from xlbms.claims.usual_names import candidates, doubtful
from xlbms.common.errors import choices, quote
from xlbms.common.naming import setting
from xlbms.settings import DataSettings
from xlbms.tables.findings import Findings
from xlbms.tables.headers import squeeze
from xlbms.tables.table import Table


def is_none(name: str | None) -> bool:
    """Whether the user has said that no column has this role."""
    return squeeze(name) == "none"


def terms(reading: DataSettings) -> tuple[list[str], list[str]]:
    """The names of the categorical and of the numeric rating factors."""
    parts = [*(reading.frequency_factors or ()), *(reading.severity_factors or ())]
    banded = set(map(squeeze, reading.bands))
    numeric = {squeeze(name): name for name in (*reading.numeric, *reading.smooth) if squeeze(name) not in banded}
    extra = [name for name in parts if squeeze(name) not in (*numeric, "none")]
    return list({squeeze(n): n for n in (*reading.factors, *reading.bands, *extra)}.values()), list(numeric.values())


def matching(header: list[str], name: str) -> list[int]:
    """The columns with this header, whatever its case or spacing."""
    exact = [j for j, title in enumerate(header) if title == name]
    return exact or [j for j, title in enumerate(header) if squeeze(title) == squeeze(name)]


def locate(table: Table, purposes: dict[str, list[str]], findings: Findings) -> dict[str, int]:
    """The column for each name, given by purpose. Names that are missing make one problem."""
    found = {name: matching(table.header, name) for names in purposes.values() for name in names}
    for name in (name for name, columns in found.items() if len(columns) > 1):
        findings.problems.append(
            f"{table.name} has {len(found[name])} columns headed {quote(name)}. Rename all but one."
        )
    missing = [(name, purpose) for purpose, names in purposes.items() for name in names if not found[name]]
    if missing:
        listed = ", and no column ".join(f"{quote(name)} for {purpose}" for name, purpose in missing)
        findings.problems.append(f"{table.name} has no column {listed}. {choices(missing[0][0], table.header, 30)}")
    return {name: columns[0] for name, columns in found.items() if len(columns) == 1}


def parts(header: list[str], name: str, mark: str) -> list[str]:
    """The column names that `mark` joins in `name`. A header that itself holds the mark stays whole."""
    pieces, found = name.split(mark), []
    while pieces:
        length = next((n for n in range(len(pieces), 1, -1) if matching(header, mark.join(pieces[:n]))), 1)
        found.append(mark.join(pieces[:length]).strip())
        pieces = pieces[length:]
    return found


def has(table: Table, name: str) -> bool:
    return is_none(name) or all(matching(table.header, part) for part in parts(table.header, name, ","))


def present(table: Table, named: dict[str, str | None]) -> dict[str, str | None]:
    """Without the names that this table lacks. Flags name the columns of one table, and another may differ."""
    return {role: name if name and has(table, name) else None for role, name in named.items()}


def assign(
    table: Table, named: dict[str, str | None], terms: list[str], findings: Findings, strict: Iterable[str] = ()
) -> tuple[dict[str, int | None], dict[str, int]]:
    """The column for each role that has one, by its given name or a usual one, or None after a problem; and those
    of the rating factors `terms`.

    The name `none` leaves a role empty. A role in `strict` is not guessed from a loose name such as `ID`.
    """
    named = {role: name for role, name in named.items() if squeeze(name) != "none"}
    purposes = {"a rating factor": terms} | {setting(role): [name] for role, name in named.items() if name}
    located = locate(table, purposes, findings)
    roles = {role: located.get(name) for role, name in named.items() if name}
    factors = {name: located[name] for name in terms if name in located}
    # In a table with our own headers, a column such as `frequency` beside `claims` is surely something else.
    is_ours = {"policy", "year", "claims"} <= set(map(squeeze, table.header))
    strict = {*strict, *(["amount"] if "average" in named and candidates("average", table.header) else [])}
    for role in named:
        if role in roles or (role in ("amount", "average") and {"amount", "average"} & set(roles)):
            continue
        # The year may well be a rating factor too.
        busy = {*roles.values(), *(() if role == "year" else factors.values())}
        found = candidates(
            role, ["" if j in busy else title for j, title in enumerate(table.header)], role not in strict
        )
        titles, exact = (
            " and ".join(quote(table.header[j]) for j in found),
            [j for j in found if squeeze(table.header[j]) == role],
        )
        if len(found) > 1 and is_ours and len(exact) == 1:
            findings.warn(
                "several_columns",
                f"Of {titles}, {quote(table.header[exact[0]])} was taken as the {role} column.",
                f"{{{role}}} names another.",
            )
            found = exact
        elif len(found) > 1:
            mend = (
                f"Choose one with {setting(role)}."
                if len({table.header[j] for j in found}) > 1
                else "Rename all but one."
            )
            findings.problems.append(f"{table.name}: {titles} could each be the {role} column. {mend}")
        if found:
            roles[role] = found[0] if len(found) == 1 else None
    if named.get("amount") and named.get("average"):
        findings.problems.append("Both {amount} and {average} are given. Keep one of them.")
    used = [column for column in roles.values() if column is not None]
    for column in {column for column in used if used.count(column) > 1}:
        both = " and ".join(setting(role) for role in roles if roles[role] == column)
        findings.problems.append(f"{both} name the same column, {quote(table.header[column])}. Correct one of them.")
    if "exposure" in named and "exposure" not in roles:
        for j in set(doubtful("exposure", table.header)) - {*used, *factors.values()}:
            findings.warn(
                "exposure_not_used",
                f"{quote(table.header[j])} was not used.",
                "If it is the time insured, name it with {exposure}; if not, give {exposure:none}.",
            )
    return roles, factors


def require(table: Table, roles: dict[str, int | None], needed: list[str], findings: Findings) -> None:
    missing = [role for role in needed if role not in roles and not (role == "amount" and "average" in roles)]
    if not missing:
        return
    text = f"{table.name} has no {' and no '.join(f'{role} column' for role in missing)}."
    for role in missing:
        if maybe := [quote(table.header[j]) for j in doubtful(role, table.header) if j not in roles.values()]:
            text += f" Is {' or '.join(maybe)} the {role} column?"
    text += f" Name {'it' if len(missing) == 1 else 'them'} with {' and '.join(map(setting, missing))}."
    if "amount" in missing:
        text += " A column of averages goes with {average}." if "claims" in needed else ""
        text += " To fit the counts only, give {amount:none}."
    findings.problems.append(f"{text} Its columns are {', '.join(quote(title, 30) for title in table.header[:30])}.")
