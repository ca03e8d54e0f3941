"""The routes that need no stored fit."""

from collections.abc import Awaitable, Callable

from fastapi import APIRouter, Request, Response

from xlbms.functions.table import FUNCTIONS
from xlbms.service.protocol import Reply
from xlbms_server.calculators import Calculators
from xlbms_server.config import MEGABYTE, Config
from xlbms_server.guard import response
from xlbms_server.routes import schemas
from xlbms_server.routes.bodies import Bodies, file_response
from xlbms_server.routes.schemas import described

XLSM = "application/vnd.ms-excel.sheet.macroEnabled.12"
XLAM = "application/vnd.ms-excel.addin.macroEnabled.12"


def calculation_routes(router: APIRouter, config: Config, calculators: Calculators, bodies: Bodies) -> None:
    def answering(kind: str, limit: int, subject: str = "") -> Callable[[Request], Awaitable[Response]]:
        async def answer(request: Request) -> Response:
            async with bodies.read(request, limit) as body:
                return response(await calculators.answer(request, kind, request.path_params.get("name", subject), body))

        return answer

    for name, function in FUNCTIONS.items():
        about = described(function.signature, schemas.CELLS, schemas.function_request(function))
        route = router.post(f"/functions/{name}", operation_id=name, description=function.help, **about)
        route(answering("function", config.max_function_body, name))
    router.post("/functions/{name}", include_in_schema=False)(answering("function", config.max_function_body))
    router.get("/functions", **described("List the functions", schemas.FUNCTION_LIST))(answering("functions", 0))
    router.post("/scales", **described("Read a scale's table", schemas.SCALE, schemas.SCALE_REQUEST))(
        answering("scale", MEGABYTE)
    )
    router.post("/shares", **described("Build the copy that Share saves", schemas.SHARED, schemas.SHARE_REQUEST))(
        answering("share", config.max_body)
    )
    about = described(
        "A tariff as a file: JSON, the workbook with no macros, or the rate tables", schemas.SHARED, schemas.TARIFF_FILE
    )
    router.post("/tariff-files", **about)(answering("tariff-file", config.max_function_body))
    about = described("What Load Tariff writes to sheets", schemas.SHEETS, schemas.TARIFF_SHEETS)
    router.post("/tariff-sheets", **about)(answering("tariff-sheets", config.max_function_body))
    about = described("The columns that a quote by this tariff needs", {"type": "object"}, schemas.TARIFF_FORM)
    router.post("/tariff-forms", **about)(answering("tariff-form", config.max_function_body))
    about = described("Price policies by a tariff that comes with them", schemas.CELLS, schemas.QUOTES_WITH_TARIFF)
    router.post("/quotes", **about)(answering("quotes", config.max_body))
    about = described("One policy's premium, line by line", {"type": "object"}, schemas.WORKING)
    router.post("/workings", **about)(answering("working", config.max_function_body))
    about = described(
        "The page's work from which a tariff's next version starts", {"type": "object"}, schemas.TARIFF_FORM
    )
    router.post("/tariff-work", **about)(answering("tariff-work", config.max_function_body))
    built: dict[str, tuple[str, Reply]] = {}

    async def pointed_here(kind: str, request: Request) -> Reply:
        address = f"{request.url.scheme}://{request.headers['host']}"
        if kind in built and built[kind][0] == address:
            return built[kind][1]
        if (reply := await calculators.answer(request, kind, address)).status == 200:
            built[kind] = address, reply
        return reply

    @router.get("/workbook", **described("BMS.xlsm, pointed at this server", XLSM, in_base64=True))
    async def workbook(request: Request, base64: bool = False) -> Response:
        return file_response(await pointed_here("workbook", request), XLSM, "BMS.xlsm", base64)

    @router.get("/add-in", **described("BMS.xlam, which starts on this server", XLAM))
    async def add_in(request: Request) -> Response:
        return file_response(await pointed_here("add-in", request), XLAM, "BMS.xlam")

    @router.get("/example", **described("The simulated claims history", "text/csv"))
    async def example(request: Request) -> Response:
        return file_response(await calculators.answer(request, "example"), "text/csv", "example.csv")
