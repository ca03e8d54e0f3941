"""The routes of the team's published tariffs. Every user sees them all."""

import json
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from xlbms.service.protocol import Reply, bundle, ok
from xlbms_server.calculators import Calculators
from xlbms_server.config import MEGABYTE
from xlbms_server.guard import log, response
from xlbms_server.jobs import Jobs
from xlbms_server.routes import schemas
from xlbms_server.routes.bodies import Bodies
from xlbms_server.routes.schemas import described
from xlbms_server.store.versions import NAME_RULE, Version, is_name, key_of
from xlbms_server.tokens import name_of

_LARGEST = 16 * MEGABYTE
Number = Annotated[int | None, Query(ge=1, le=10**9, description="By default the latest.")]


def tariff_routes(router: APIRouter, jobs: Jobs, calculators: Calculators, bodies: Bodies) -> None:
    store = jobs.store

    def find(name: str, number: int | None) -> tuple[Version, bytes]:
        versions = [each for each in store.versions() if each.key == key_of(name)]
        if not versions:
            raise HTTPException(404, "No tariff has been published under this name. GET /v1/tariffs lists them.")
        wanted = [each for each in versions if number in (None, each.version)]
        if not wanted or (content := store.tariff(wanted[-1])) is None:
            numbers = ", ".join(str(each.version) for each in versions)
            raise HTTPException(404, f"This tariff has no version {number}. Its versions are {numbers}.")
        return wanted[-1], content

    @router.get("/tariffs", **described("The team's tariffs, each with its versions", schemas.TARIFFS))
    def listed() -> Response:
        by_name: dict[str, list[dict[str, Any]]] = {}
        for version in store.versions():
            by_name.setdefault(version.key, []).append(asdict(version))
        return response(ok({"tariffs": [versions[-1] | {"versions": versions} for versions in by_name.values()]}))

    @router.post("/tariffs/{name}", **described("Publish the next version", schemas.VERSION, schemas.PUBLICATION, 201))
    async def publish(request: Request, name: str) -> Response:
        async with bodies.read(request, min(_LARGEST, jobs.config.max_body)) as body:
            if not is_name(name):
                raise HTTPException(422, NAME_RULE)
            checked = await calculators.answer(request, "publishable", body=body)
        if checked.status != 200:
            return response(checked)
        given, author = json.loads(checked.content), name_of(request.scope["owner"])

        def keep() -> Version:
            jobs.require_room(len(checked.content))
            return store.publish(Version(name, 0, author, store.now(), given["note"]), given["file"].encode())

        version = await run_in_threadpool(keep)
        log.info("%s published version %d of the tariff %s", author, version.version, version.name)
        return response(ok(asdict(version), 201))

    @router.get("/tariffs/{name}", **described("One version, with its file as tariff", schemas.VERSION))
    def show(name: str, version: Number = None) -> Response:
        found, content = find(name, version)
        return response(ok(asdict(found) | {"tariff": json.loads(content)}))

    @router.post("/tariffs/{name}/quotes", **described("Price policies", schemas.CELLS, schemas.QUOTES))
    async def quotes(request: Request, name: str, version: Number = None) -> Response:
        async with bodies.read(request, jobs.config.max_body) as body:
            found, content = await run_in_threadpool(find, name, version)
            reply = await calculators.answer(request, "published-quotes", "", bundle(tariff=content, request=body))
        if reply.status == 200:
            reply = Reply(200, reply.content[:-1] + b',"version":%d}' % found.version)
        return response(reply)

    @router.get("/tariffs/{name}/changes", **described("What differs between two versions", schemas.CELLS))
    async def changes(
        request: Request, name: str, since: Annotated[int, Query(ge=1, le=10**9)], version: Number = None
    ) -> Response:
        old, new = [(await run_in_threadpool(find, name, number))[1] for number in (since, version)]
        return response(await calculators.answer(request, "changes", "", bundle(old=old, new=new)))

    @router.get("/tariffs/{name}/sheets", **described("What Fetch Tariff writes to sheets", schemas.SHEETS))
    async def sheets(request: Request, name: str, version: Number = None) -> Response:
        found, content = await run_in_threadpool(find, name, version)
        title = json.dumps(f"{found.name}, version {found.version}").encode()
        body = b'{"name":%s,"tariff":%s}' % (title, content)
        return response(await calculators.answer(request, "tariff-sheets", "", body))
