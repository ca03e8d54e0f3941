"""The Local connection: the server's routes, answered inside xlwings' own Python."""

import re
import secrets
import threading
from dataclasses import dataclass, field
from typing import Any

from xlbms.service.answers import answer
from xlbms.service.fit_process import Outcome, run_in_child
from xlbms.service.protocol import Reply, error_payload, in_base64, ok, refusal

_AT_ONCE = {("GET", "/v1/functions"): "functions", ("POST", "/v1/checks"): "check", ("POST", "/v1/shares"): "share"}
_AT_ONCE |= {("POST", "/v1/tariff-files"): "tariff-file", ("POST", "/v1/tariff-sheets"): "tariff-sheets"}


@dataclass
class _Fit:
    progress: float = 0.0
    message: str = "Starting"
    wanted: bool = True
    outcome: Outcome | None = None
    ended: threading.Event = field(default_factory=threading.Event)

    def run(self, body: bytes) -> None:
        try:
            self.outcome = run_in_child(body, self._carry_on)
        except OSError as error:
            self.outcome = Outcome("failed", f"The fit could not be started: {error.strerror}. Run xlbms doctor.")
        finally:
            self.ended.set()

    def status(self) -> dict[str, Any]:
        if self.outcome is None:
            return {"state": "running", "progress": self.progress, "message": self.message}
        if self.outcome.state == "done":
            return {"state": "done", "progress": 1.0}
        message = (
            self.outcome.message if self.outcome.state == "failed" else f"The fit stopped: {self.outcome.message}."
        )
        return {"state": "failed", "progress": self.progress, **error_payload(message)}

    def _carry_on(self, progress: float, message: str) -> bool:
        self.progress, self.message = progress, message
        return self.wanted


_fits: dict[str, _Fit] = {}


def respond(verb: str, route: str, body: bytes) -> Reply:
    if kind := _AT_ONCE.get((verb, route)):
        return answer(kind, "", body)
    if (verb, route) == ("GET", "/v1/workbook?base64=true"):
        return in_base64(answer("workbook", "", body).content)
    if verb == "POST" and route.startswith("/v1/functions/"):
        return answer("function", route.rpartition("/")[2], body)
    if (verb, route) == ("POST", "/v1/fits"):
        key = secrets.token_hex(16)
        _fits[key] = _Fit()
        threading.Thread(target=_fits[key].run, args=[body], daemon=True).start()
        return ok({"id": key}, 202)
    parts = re.fullmatch(r"/v1/fits/(\w+)(/sheets|/report\?base64=true)?(\?brief=true)?", route)
    if not parts or not (fit := _fits.get(parts[1])):
        return refusal(404, "Python has been restarted, and no longer knows this fit. Fit again.")
    if verb == "DELETE":
        _fits.pop(parts[1]).wanted = False
        # Excel may be about to quit, which ends this Python before it has removed the fit's files.
        fit.ended.wait(5)
        return ok({"state": "cancelled"})
    if not parts[2]:
        return ok(fit.status())
    if not (results := fit.outcome and fit.outcome.results):
        return refusal(409, "The fit is not done.")
    return Reply(200, results["sheets"]) if parts[2] == "/sheets" else in_base64(results["report"])
