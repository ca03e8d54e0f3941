"""Ask the installed xlbms what a release was asked, and compare the answers figure by figure.

A sampled figure may differ from the released one by Monte Carlo error. That error is measured on the release itself,
by asking it again under other seeds. A figure that no seed moves must stay as it was.
"""

import gzip
import json
import re
import subprocess
import sys

import numpy as np
import pytest

SEEDS = range(2, 14)
# In standard deviations between seeds. For a median at an ESS of 500, this is 0.45 posterior standard deviations.
MONTE_CARLO = 8
# Sentences may be reworded or added to. A file's bytes are checked by opening it.
PROSE = {"summary", "warnings", "doubts", "notes", "note", "title", "text", "style", "version", "help", "message"}
PROSE |= {"content", "id", "formats", "arguments", "created", "expires", "Fit_Notes", "Fit_Texts"}
# How well a sampler did, and how it went about it, is not promised.
DIAGNOSTICS = r"/(ess|rhat|pareto_k)$|^/method$|Fit_Parameters/rows/\d+/[78]$|Fit_Record/rows/\d+/1$"
# Results that were wrong, and have been corrected: a policy's expected claims followed its own claim sizes, and class
# rates had no credibility. tests/ratemaking holds them to the truth.
CORRECTED = "|".join(
    [
        r"/(next_levels|Tariff: level,[^/]*)/rows/[1-9]\d*/[345]/",
        r"/(base_rates|projection|Tariff: (factor|year),[^/]*)/rows/[1-9]\d*/[2-6]/",
        r"^/tariff/base_rate$",
        r"^/tables/backtest/rows/[67]/[1-9]",  # design and joint, which charge those class rates
        r"^/tables/backtest_lift/rows/[1-9]",  # its bands are by that premium
    ]
)
EXPLANATIONS = r"^/methods/\w+/1$"
# The Quote form took up to ten years, and so charged 6 months as 6 years.
LONGEST_EXPOSURE = r"Fit_Form_How/rows/0/5$"
# A tariff's file as pieces of text, with the time of its fit. tests/released/test_tariffs.py opens such files.
DEFINITION = r"Fit_Definition/rows/|/definition$"


def free_in(release):
    """The places whose figures may differ from this release's."""
    corrected = CORRECTED if release.name in ("0aef307", "0d709db") else f"{LONGEST_EXPOSURE}|{DEFINITION}"
    return f"{DIAGNOSTICS}|{EXPLANATIONS}|{corrected}"


def load(path):
    return json.loads(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())


def figures(value, place=""):
    """Each value by its place. A table's cell is named by its row's number, and its column's number and title."""
    if isinstance(value, dict):
        for name, item in value.items():
            if name in PROSE or (name == "rows" and value.get("name") in PROSE):
                yield f"{place}/{name}", type(item).__name__
            else:
                block = f"/{value['name']}" if {"name", "rows"} <= value.keys() else ""
                yield from figures(item, f"{place}{block}/{name}")
    elif isinstance(value, list) and len(value) > 1 and _is_header(value[0]):
        for number, row in enumerate(value):
            for column, (title, cell) in enumerate(zip(value[0], row, strict=True)):
                yield from figures(cell, f"{place}/{number}/{column}/{title}")
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from figures(item, f"{place}/{position}")
    else:
        yield place, value


def _is_header(row):
    return isinstance(row, list) and len(row) > 2 and all(isinstance(cell, str) for cell in row)


def differences(new, old, noise=None, free=None):
    """The released figures that are lost or changed. `noise` has the sampled ones, and `free` matches any others."""
    now, found = dict(figures(new)), []
    for place, then in figures(old):
        spread = (noise or {}).get(place, 0)
        if place not in now:
            found.append((place, "lost", then))
        elif spread is None or (free and re.search(free, place)):
            continue
        elif isinstance(then, float):
            if now[place] != pytest.approx(then, rel=1e-6, abs=MONTE_CARLO * spread + 1e-9):
                found.append((place, now[place], then))
        elif now[place] != then:
            found.append((place, now[place], then))
    return found


def noise_of(answers):
    """The standard deviation of each figure that differs between these answers; None if it is not a number."""
    found = [dict(figures(answer)) for answer in answers]
    noise = {}
    for place in found[0]:
        values = [each.get(place) for each in found]
        if all(isinstance(value, float) for value in values):
            if np.ptp(values) > 1e-7 * np.abs(values).max() + 1e-10:
                noise[place] = float(f"{np.std(values, ddof=1):.3g}")
        elif len(set(values)) > 1:
            noise[place] = None
    return noise


def noise_of_intervals(result):
    """For the tables that sample the draws again. Their figures may move by 0.4 of the sd that their interval shows."""
    found, noise = dict(figures(result)), {}
    for place, lower in found.items():
        if parts := re.fullmatch(r"(/tables/(?:bands|correlations|forecast)/rows/[1-9]\d*)/\d+/(\w*)lower", place):
            row = {
                name: each for each in found if each.startswith(f"{parts[1]}/") for name in [each.rpartition("/")[2]]
            }
            sd = (found[row[f"{parts[2]}upper"]] - lower) / 3.92
            own = [each for name, each in row.items() if re.fullmatch(f"{parts[2][:-1] or '.*'}(_lower|_upper)?", name)]
            noise |= dict.fromkeys(own, 0.4 * sd / MONTE_CARLO)
    return noise


def json_object(release, *flags):
    command = [sys.executable, "-m", "xlbms", "fit", release / "BMS.xlsm", "--json", *flags]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def exchanges(file, server, seed=None):
    """Send a file's requests again. Yields each as it was recorded, with today's status and reply."""
    then = now = "no fit yet"
    for sent in load(file):
        body = sent["body"]
        if seed and sent["route"] == "/v1/fits":
            request = json.loads(body)
            body = json.dumps(request | {"settings": request["settings"] | {"seed": seed}})
        reply = server.client.request(sent["verb"], sent["route"].replace(then, now), content=body)
        if sent["route"] == "/v1/fits":
            then, now = sent["reply"]["id"], reply.json()["id"]
            server.wait(now)
        yield sent, reply.status_code, reply.json()
    assert now != "no fit yet"


def sheets_of(reply):
    """What a fit writes to sheets. The add-in's tables go by their headers, since sentences come and go among them."""
    if "sheets" not in reply:
        return reply
    tables = [(sheet["name"], part) for sheet in reply["sheets"] for part in sheet["parts"] if "rows" in part]
    return {f"{name}: {', '.join(part['rows'][0][:3])}": part for name, part in tables}


def measured_noise(release, server):
    noise = {"fit.json": noise_of([json_object(release, f"--seed={seed}") for seed in SEEDS])}
    for file in release.glob("*requests.json.gz"):
        replies = [reply for seed in SEEDS for _, _, reply in exchanges(file, server, seed) if "warnings" in reply]
        noise[file.name] = noise_of([sheets_of(reply) for reply in replies if "problems" not in reply])
    return noise
