"""The child process that runs pyjags: a run in each line of input, and its result in a line of output."""

import importlib
import json
import re
import sys
import types
from typing import Any


def serve(run: dict[str, Any]) -> dict[str, Any]:
    import numpy as np
    import pyjags

    # pyjags refuses data that the model does not mention.
    mentioned = set(re.findall(r"\w+", run["model"]))
    model = pyjags.Model(
        code=run["model"],
        data={name: np.array(values, dtype=float) for name, values in run["data"].items() if name in mentioned},
        init={**run["state"], ".RNG.name": "base::Mersenne-Twister", ".RNG.seed": run["seed"]},
        chains=1,
        adapt=run["adapt"],
        progress_bar=False,
    )
    kept, thin, parts = -(-run["iterations"] // run["thin"]), run["thin"], []
    for part in np.array_split(np.arange(kept), min(kept, run["ticks"])):
        parts.append(model.sample(len(part) * thin, vars=run["monitored"], thin=thin))
        print("*", flush=True)
    draws = {name: np.hstack([part[name][..., 0] for part in parts]).tolist() for name in run["monitored"]}
    return {"draws": draws, "state": {name: model.parameters[0][name].tolist() for name in run["state"]}}


def _put_off(name: str) -> None:
    """Let `import name` do nothing until something of that module is used."""

    def load(attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]
        return getattr(importlib.import_module(name), attribute)

    stand_in = sys.modules[name] = types.ModuleType(name)
    vars(stand_in)["__getattr__"] = load


if __name__ == "__main__":
    _put_off("arviz")  # pyjags imports it, which takes seconds for each chain, and sampling does not need it
    for line in sys.stdin:
        print(json.dumps(serve(json.loads(line))), flush=True)
