"""Another team's rating system: it reads the exported CSV files, and knows nothing of xlbms."""

import csv


def rows_in(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def product(folder, policy, column):
    found = 1.0
    for row in (row for row in rows_in(folder / "factors.csv") if row[column]):
        if row.get("per"):
            power = (float(policy[row["column"]]) - float(row["origin"])) / float(row["per"])
        elif row.get("column"):
            power = float(row["above"] or "-inf") < float(policy[row["column"]]) <= float(row["up_to"] or "inf")
        else:
            own = policy | {"base rate": "all", "scale": policy["level"]}
            power = row["level"] == ":".join(own[name] for name in row["factor"].split(":"))
        found *= float(row[column]) ** power
    return found


def band_of(folder, policy):
    expected = float(policy["past_years"]) * product(folder, policy, "frequency")
    for row in rows_in(folder / "bands.csv"):
        factor = (float(row["k"]) + float(policy["past_claims"])) / (float(row["k"]) + expected)
        if float(row["above"]) < factor <= float(row["up_to"] or "inf"):
            return row["level"]
    return None


def gross_and_net(folder, policy):
    exposure = float(policy["exposure"])
    premium = exposure * product(folder, policy, "relativity")
    load = {row["loading"]: float(row["value"]) for row in rows_in(folder / "loadings.csv")}
    gross = (premium + load["fixed_expense"] * exposure) / (1 - load["variable_expense"])
    return max(gross, load["min_premium"] * exposure), premium
