"""The routes of the team's published tariffs. Every user sees them all."""

import json
from dataclasses import asdict, replace
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from xlbms.common.bundle import bundle
from xlbms.service.protocol import Reply, encode, ok
from xlbms_server.calculators import Calculators
from xlbms_server.config import MEGABYTE
from xlbms_server.guard import log, response
from xlbms_server.jobs import Jobs
from xlbms_server.routes import schemas
from xlbms_server.routes.bodies import Bodies
from xlbms_server.routes.schemas import described
from xlbms_server.store.records import Store
from xlbms_server.store.versions import Version, fault_in, in_force, key_of
from xlbms_server.tokens import name_of

_LARGEST = 16 * MEGABYTE
Number = Annotated[int | None, Query(ge=1, le=10**9, description="By default the latest.")]
Day = Annotated[date | None, Query(description="The version that is in force on this date.")]
Since = Annotated[int, Query(ge=1, le=10**9)]


class _Shelf:
    def __init__(self, store: Store) -> None:
        self.store = store

    def versions(self, name: str) -> list[Version]:
        return [each for each in self.store.versions() if each.key == key_of(name)]

    def next_number(self, name: str) -> int:
        return max((each.version for each in self.store.numbered() if each.key == key_of(name)), default=0) + 1

    def find(self, name: str, number: int | None, day: date | None = None) -> tuple[Version, bytes]:
        if not (versions := self.versions(name)):
            raise HTTPException(404, "No tariff has been published under this name. GET /v1/tariffs lists them.")
        if number and day:
            raise HTTPException(422, "Give version or on, and not both.")
        found = (
            in_force(versions, day)
            if day
            else {each.version: each for each in versions}.get(number or versions[-1].version)
        )
        if found is None and day:
            first = min(each.effective for each in versions)
            raise HTTPException(404, f"No version of this tariff is in force on {day}. The first starts on {first}.")
        if found is None or (content := self.store.tariff(found)) is None:
            numbers = ", ".join(str(each.version) for each in versions)
            raise HTTPException(404, f"This tariff has no version {number}. Its versions are {numbers}.")
        return found, content

    def publish(self, version: Version, content: bytes) -> Version:
        """A publication that names its number can be sent again, and then makes no second version."""
        if version.version > self.next_number(version.name):
            raise HTTPException(422, f"The next version of this tariff is {self.next_number(version.name)}.")
        number = self.store.publish(version, content).version
        kept = next((each for each in self.versions(version.name) if each.version == number), None)
        is_same = kept and replace(version, name=kept.name, version=number, created=kept.created) == kept
        if kept and is_same and self.store.tariff(kept) == content:
            return kept
        raise HTTPException(409, f"Another version {number} was published meanwhile. Look at it, and publish again.")


def tariff_routes(router: APIRouter, jobs: Jobs, calculators: Calculators, bodies: Bodies) -> None:
    """A name may hold a slash, so the routes that end with it come last."""
    shelf, largest = _Shelf(jobs.store), min(_LARGEST, jobs.config.max_body)

    @router.get("/tariffs", **described("The team's tariffs, each with its versions", schemas.TARIFFS))
    def listed() -> Response:
        by_name: dict[str, list[dict[str, Any]]] = {}
        for version in jobs.store.versions():
            by_name.setdefault(version.key, []).append(asdict(version))
        return response(ok({"tariffs": [versions[-1] | {"versions": versions} for versions in by_name.values()]}))

    @router.post("/tariffs/{name:path}/quotes", **described("Price policies", schemas.CELLS, schemas.QUOTES))
    async def quotes(request: Request, name: str, version: Number = None, on: Day = None) -> Response:
        async with bodies.read(request, jobs.config.max_body) as body:
            found, content = await run_in_threadpool(shelf.find, name, version, on)
            reply = await calculators.answer(request, "published-quotes", "", bundle(tariff=content, request=body))
        if reply.status == 200:
            reply = Reply(200, reply.content[:-1] + b',"version":%d}' % found.version)
        return response(reply)

    @router.get("/tariffs/{name:path}/changes", **described("What differs between two versions", schemas.CELLS))
    async def changes(request: Request, name: str, since: Since, version: Number = None) -> Response:
        old, new = [(await run_in_threadpool(shelf.find, name, number))[1] for number in (since, version)]
        return response(await calculators.answer(request, "changes", "", bundle(old=old, new=new)))

    about = described("What a publication would change, and its number", {"type": "object"}, schemas.PUBLICATION)

    @router.post("/tariffs/{name:path}/changes", **about)
    async def would_change(request: Request, name: str) -> Response:
        if (given := await checked(request, name)).status != 200:
            return response(given)
        found: dict[str, Any] = {"version": await run_in_threadpool(shelf.next_number, name), "last": None, "cells": []}
        if await run_in_threadpool(shelf.versions, name):
            last, old = await run_in_threadpool(shelf.find, name, None)
            new = json.loads(given.content)["file"].encode()
            if (reply := await calculators.answer(request, "changes", "", bundle(old=old, new=new))).status != 200:
                return response(reply)
            found |= json.loads(reply.content) | {"last": asdict(last)}
        return response(ok(found))

    @router.get("/tariffs/{name:path}/sheets", **described("What Fetch Tariff writes to sheets", schemas.SHEETS))
    async def sheets(request: Request, name: str, version: Number = None, on: Day = None) -> Response:
        found, content = await run_in_threadpool(shelf.find, name, version, on)
        body = b'{"name":%s,"tariff":%s}' % (encode(found.title), content)
        return response(await calculators.answer(request, "tariff-sheets", "", body))

    @router.get("/tariffs/{name:path}/file", **described("A file that names its version inside", schemas.SHARED))
    async def file(
        request: Request,
        name: str,
        kind: Annotated[str, Query(alias="as")] = "json",
        version: Number = None,
        on: Day = None,
    ) -> Response:
        found, content = await run_in_threadpool(shelf.find, name, version, on)
        title = f"{found.title}, in force from {found.effective}"
        return response(
            await calculators.answer(request, "tariff-file", title, b'{"as":%s,"tariff":%s}' % (encode(kind), content))
        )

    async def checked(request: Request, name: str) -> Reply:
        async with bodies.read(request, largest) as body:
            if fault := fault_in(name):
                raise HTTPException(422, fault)
            return await calculators.answer(request, "publishable", body=body)

    about = described("Publish the next version", schemas.VERSION, schemas.PUBLICATION, 201)

    @router.post("/tariffs/{name:path}", **about)
    async def publish(request: Request, name: str) -> Response:
        if (reply := await checked(request, name)).status != 200:
            return response(reply)
        given, author = json.loads(reply.content), name_of(request.scope["owner"])

        def keep() -> Version:
            jobs.require_room(len(reply.content))
            version = Version(name, given["version"], author, jobs.store.now(), given["note"], given["effective"])
            return shelf.publish(version, given["file"].encode())

        version = await run_in_threadpool(keep)
        log.info("%s published version %d of the tariff %s", author, version.version, version.name)
        return response(ok(asdict(version), 201))

    @router.get("/tariffs/{name:path}", **described("One version, with its file as tariff", schemas.VERSION))
    def show(name: str, version: Number = None, on: Day = None) -> Response:
        found, content = shelf.find(name, version, on)
        return response(ok(asdict(found) | {"tariff": json.loads(content)}))
