"""The routes of fits, their uploads and their designs."""

import base64
import json
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

from xlbms.common.bundle import bundle
from xlbms.common.errors import InputError
from xlbms.service.protocol import Reply, encode, error_payload, ok, read_body
from xlbms_server.calculator import Call
from xlbms_server.calculators import Calculators
from xlbms_server.config import MEGABYTE
from xlbms_server.guard import log, response
from xlbms_server.jobs import Jobs
from xlbms_server.routes import schemas
from xlbms_server.routes.background import Background
from xlbms_server.routes.bodies import XLSX, Bodies, file_response
from xlbms_server.routes.schemas import described
from xlbms_server.store.records import UPLOADED, Record
from xlbms_server.tokens import name_of

Part = Literal["result", "report", "renewals", "overview"]
_LARGEST_WORK = 16 * MEGABYTE
_DOWNLOADS = {"report": (XLSX, "report.xlsx"), "renewals": ("text/csv", "renewals.csv")}


def _uploads(data: str = "", claims_list: str = "", holdout: str = "") -> dict[str, str]:
    """The ids of uploads that stand for those members of the body."""
    return {name: key for name, key in (("data", data), ("claims_list", claims_list), ("holdout", holdout)) if key}


Uploads = Annotated[dict[str, str], Depends(_uploads)]


def _find(jobs: Jobs, request: Request, key: str, is_upload: bool = False) -> Record:
    record = jobs.find(key, request.scope["owner"])
    if record and (record.state == UPLOADED) == is_upload:
        return record
    kind, hours = "upload" if is_upload else "fit", jobs.config.keep_time / 3600
    why = f"It has expired, {hours:g} hours after its last use, or was deleted, or is another user's."
    raise HTTPException(404, f"There is no such {kind} for this token. {why}")


def _result(jobs: Jobs, request: Request, key: str, name: str) -> bytes:
    record = jobs.use(_find(jobs, request, key))
    if record.state != "done":
        raise HTTPException(409, f"The fit has no results: it is {record.state}.")
    if (content := jobs.store.file(key, name)) is None:
        raise HTTPException(409, "This fit did not keep what another design needs. Fit again, on the server's page.")
    return content


def _download(request: Request, key: str, part: str, reply: Reply, as_text: bool = False) -> Response:
    """These files list policies, so the log says who took them."""
    if reply.status == 200:
        log.info("%s downloaded the %s of fit %s", name_of(request.scope["owner"]), part, key[:8])
    return file_response(reply, *_DOWNLOADS[part], as_text)


def _status(record: Record, places: dict[str, int], trouble: str | None) -> dict[str, Any]:
    failure = error_payload(record.message) if record.state == "failed" else {}
    return {
        "state": record.state,
        "progress": record.progress,
        "message": f"{record.message}. {trouble}" if trouble and not record.has_ended else record.message,
        **failure,
        "id": record.id,
        "name": record.name,
        "created": record.created or None,
        "expires": record.deadline if record.has_ended else None,
        "place": places.get(record.id),
        "keeps": record.keeps,
        "revision": record.revision,
        "uploads": list(record.uploads),
    }


def submission_routes(router: APIRouter, jobs: Jobs, calculators: Calculators, bodies: Bodies) -> None:
    limit = jobs.config.max_body

    def whole(request: Request, body: bytes, uploads: dict[str, str]) -> bytes:
        """The body, with each upload written in as a member."""
        if not uploads or not body.lstrip().startswith(b"{"):
            return body
        members = []
        for member, key in uploads.items():
            name = jobs.use(_find(jobs, request, key, is_upload=True)).name
            content = jobs.store.file(key, "upload") or b""
            members.append(
                b'"%s":{"name":%s,"content":"%s"}' % (member.encode(), encode(name), base64.b64encode(content))
            )
        if sum(map(len, members)) + len(body) > limit:
            raise HTTPException(
                413, f"The files are over the limit of {limit * 0.75 / MEGABYTE:g} MB. Send fewer rows."
            )
        rest = body.lstrip()[1:].lstrip()
        return b"{" + b",".join(members) + (b"" if rest.startswith(b"}") else b",") + rest

    @router.post("/uploads", **described("Send a file once, for checks and fits", schemas.ACCEPTED, schemas.FILE, 201))
    async def upload(request: Request, name: str = "upload") -> Response:
        async with bodies.read(request, limit * 3 // 4) as body:
            return response(
                ok({"id": await run_in_threadpool(jobs.upload, request.scope["owner"], name[:200], body)}, 201)
            )

    @router.delete("/uploads/{id}", **described("Remove an upload", schemas.ACCEPTED))
    def remove(request: Request, id: str, unless_used: bool = False) -> Response:
        (jobs.remove_unless_used if unless_used else jobs.store.remove)(_find(jobs, request, id, is_upload=True).id)
        return response(ok({"id": id}))

    async def about_data(kind: str, request: Request, uploads: dict[str, str]) -> Response:
        async with bodies.read(request, limit) as sent:
            body = await run_in_threadpool(whole, request, sent, uploads)
            return response(await calculators.answer(request, kind, "", body))

    @router.post("/checks", **described("Check data without fitting", schemas.CHECK, schemas.FIT_REQUEST))
    async def check(request: Request, uploads: Uploads) -> Response:
        return await about_data("check", request, uploads)

    about = described("The data's first rows, and the claims by each column", schemas.COLUMNS, schemas.FIT_REQUEST)

    @router.post("/columns", **about)
    async def columns(request: Request, uploads: Uploads) -> Response:
        return await about_data("columns", request, uploads)

    @router.post("/fits", **described("Start a fit", schemas.ACCEPTED, schemas.FIT_REQUEST, 202))
    async def start(request: Request, uploads: Uploads) -> Response:
        async with bodies.read(request, limit) as sent:
            body = await run_in_threadpool(whole, request, sent, uploads)
            await run_in_threadpool(jobs.require_room, len(body))
            verdict = await calculators.answer(request, "accept", body=body)
            if verdict.status != 200:
                return response(verdict)
            about = json.loads(verdict.content) | {"uploads": list(uploads.values())}
            key = await run_in_threadpool(jobs.submit, request.scope["owner"], body, **about)
        return response(ok({"id": key}, 202), {"Location": f"/v1/fits/{key}"})


def fit_routes(router: APIRouter, jobs: Jobs, background: Background) -> None:
    @router.get("/fits", **described("Your fits and uploads, the newest first", schemas.LISTED))
    def listed(request: Request) -> Response:
        held, places, trouble = jobs.of(request.scope["owner"]), jobs.places(), jobs.trouble()
        return response(
            ok(
                {
                    "user": name_of(request.scope["owner"]),
                    "keep_hours": jobs.config.keep_time / 3600,
                    "fits": [_status(r, places, trouble) for r in held if r.state != UPLOADED],
                    "uploads": [
                        {"id": r.id, "name": r.name, "expires": r.deadline} for r in held if r.state == UPLOADED
                    ],
                }
            )
        )

    @router.get("/fits/{id}", **described("A fit's state and, unless brief, its result", schemas.STATUS))
    def show(request: Request, id: str, brief: bool = False) -> Response:
        record = _find(jobs, request, id)
        places = jobs.places() if record.state == "queued" else {}
        content = encode(_status(record, places, None if record.has_ended else jobs.trouble()))
        if record.state == "done" and not brief and (done := jobs.store.file(id, "result")):
            content = content[:-1] + b',"result":' + done + b"}"
        return response(Reply(200, content))

    @router.get("/fits/{id}/report", **described("The report workbook", XLSX, in_base64=True))
    def report(request: Request, id: str, base64: bool = False) -> Response:
        return _download(request, id, "report", Reply(200, _result(jobs, request, id, "report")), base64)

    @router.get("/fits/{id}/overview", **described("What the page shows of a fit", {"type": "object"}))
    def overview(request: Request, id: str) -> Response:
        return response(Reply(200, _result(jobs, request, id, "overview")))

    @router.get("/fits/{id}/sheets", **described("What BMS.xlsm or the add-in writes to sheets", schemas.SHEETS))
    def sheets(request: Request, id: str) -> Response:
        return response(Reply(200, _result(jobs, request, id, "sheets")))

    @router.delete("/fits/{id}", **described("Cancel a fit, and remove all that only it uses", schemas.STATUS))
    async def cancel(request: Request, id: str, keep_uploads: bool = False) -> Response:
        record = await run_in_threadpool(_find, jobs, request, id)
        background.forget(id)
        cancelled = await run_in_threadpool(jobs.cancel, id, keep_uploads=keep_uploads)
        return response(ok(_status(cancelled or record, {}, None)))


def design_routes(router: APIRouter, jobs: Jobs, calculators: Calculators, bodies: Bodies, later: Background) -> None:
    async def with_files(request: Request, key: str, *names: str) -> bytes:
        async with bodies.read(request, MEGABYTE) as design:
            return await run_in_threadpool(
                lambda: bundle(design=design, **{name: _result(jobs, request, key, name) for name in names})
            )

    @router.post(
        "/fits/{id}/preview", **described("A design's scale, balance and HMSE", schemas.PREVIEW, schemas.DESIGN)
    )
    async def preview(request: Request, id: str) -> Response:
        return response(await calculators.answer(request, "preview", "", await with_files(request, id, "model")))

    @router.get("/fits/{id}/work", **described("The page's work on a fit: its files, model and design", schemas.WORK))
    async def work(request: Request, id: str) -> Response:
        record = await run_in_threadpool(lambda: jobs.use(_find(jobs, request, id)))
        # The revision is read first, so that work which is newer than it cannot be stored over.
        if (stored := await run_in_threadpool(jobs.store.file, id, "work")) is None:
            sent = await run_in_threadpool(_result, jobs, request, id, "request")
            first = await calculators.answer(request, "first-work", ",".join(record.uploads), sent)
            if first.status != 200:
                return response(first)
            stored = first.content
        return response(ok({"revision": record.revision, "expires": record.deadline, "work": json.loads(stored)}))

    @router.put("/fits/{id}/work", **described("Store that work, on top of this revision", schemas.WORK, schemas.WORK))
    async def keep_work(request: Request, id: str) -> Response:
        async with bodies.read(request, _LARGEST_WORK) as body:
            try:
                given = await run_in_threadpool(read_body, body, ("revision", "work"))
            except InputError as error:
                raise HTTPException(422, str(error)) from None
        if type(given.get("revision")) is not int or not isinstance(given.get("work"), dict):
            raise HTTPException(422, "revision must be a whole number, and work an object.")
        await run_in_threadpool(_find, jobs, request, id)
        record = await run_in_threadpool(jobs.keep_work, id, given["revision"], encode(given["work"]))
        return response(ok({"revision": record.revision, "expires": record.deadline}))

    about = described("A design's result, report or renewals, with no new fit", {"type": "object"}, schemas.DESIGN)
    about["responses"][200]["content"] |= {media_type: {} for media_type, _ in _DOWNLOADS.values()}
    about["responses"][202] = {"description": "With background: the id of a call, for /v1/calls/{id}."}

    @router.post("/fits/{id}/tariff", **about)
    async def tariff(request: Request, id: str, part: Part = "result", background: bool = False) -> Response:
        def respond(reply: Reply) -> Response:
            return _download(request, id, part, reply) if part in _DOWNLOADS else response(reply)

        body = await with_files(request, id, "model", "draws", "request")
        call = Call(request.scope["owner"], "tariff", part, body, fit=id)
        return later.start(call, respond) if background else respond(await calculators.run(call, request))
