"""The sheets that a fit writes: Fit and Classes."""

from collections.abc import Sequence

from xlbms.common.cells import Grid
from xlbms.exhibits.table import COUNT, ESTIMATE, RATIO
from xlbms.workbook.book import MAX_SHEET_ROWS, NAVY, Area, Formula, Sheet
from xlbms.workbook.live.blocks import PARAMETER_HEADER
from xlbms.workbook.live.calls import Names
from xlbms.workbook.live.stamp import stamp


def changed(which: int) -> str:
    """The stamps are of the data, the claims list, the settings, the count of edits, and the design."""
    return f"INDEX(Now_Stamps,1,{which})<>INDEX(Fit_Stamps,1,{which})"


_STATUS = (
    '=IF(INDEX(Fit_Record,4,2)="yes","",INDEX(Fit_Record,4,2)&" ")'
    "&IF(COUNT(Classes!$B:$B)>=ROWS(Classes),"
    '"Some classes lie below the range named Classes: insert rows inside it. ","")'
    f"&IF(IFERROR(OR({','.join(map(changed, (1, 2, 4)))}),TRUE),"
    '"The data has changed since the fit. Fit again.",'
    f'IF({changed(3)},"The settings have changed since the fit. Press Set Tariff.",""))'
)
IS_SEARCH = 'OR(LOWER(LEFT(TRIM(Scale_Rule),6))="search",LOWER(LEFT(TRIM(Scale_Rule),6))="simple")'
_LIVE_STATUS = (
    '=IF(LOWER(LEFT(TRIM(Scale_Rule),11))="credibility"," A credibility scale has no transition table, so the '
    'worksheet functions give no figures for it. A fit prices it.",'
    f'IF(AND({IS_SEARCH},{changed(5)})," Press Set Tariff to search for the rule. It runs in the background.",'
    'IF(COUNT(Design_HMSE,Methods_HMSE,INDEX(Scale_Share,1))=3,"",'
    '" If the figures show #N/A, the engine did not answer: press Connection on Start. If they show #VALUE!, an input '
    'is wrong: press Explain Error.")))'
)
_STAMPED = ("Data_Sheet", "Claims_Sheet", "Fit_Settings")
_DESIGN = ("Scale_Rule", "Design_Method", "Design_Constraints", "Age_Mix", "Current_Rule")


def titled(
    names: Names, name: str, title: str, widths: Sequence[float], note: str, columns: int, is_live: bool = False
) -> Sheet:
    """A sheet whose figures come from the fit, and so begins with any reason to distrust it.

    One that `is_live` calls the engine, and says what to do when that fails.
    """
    sheet = names.book.sheet(name, title, widths)
    sheet.paragraph(1, note, columns, "note")
    sheet.paragraph(
        2,
        Formula("=Fit_Status" + "&Live_Status" * is_live, names.values["Fit_Status"][0][0]),
        columns,
        "alarm",
        lines=2,
    )
    return sheet


def add_fit(names: Names, blocks: dict[str, Grid]) -> None:
    book, record, parameters = names.book, blocks["Fit_Record"], blocks["Fit_Parameters"]
    note = "Type over a median to see its effect on Scale and Methods. The tariff keeps the fitted ones."
    sheet = titled(names, "Fit", "Posterior medians", [13, 42, *[12] * 7], note, 9)
    names.define("Fit_Record", sheet.grid(3, 0, record, [book.style("label"), None]), record)
    top = 4 + len(record)
    sheet.header(top, 0, PARAMETER_HEADER, left=2)
    # Whole columns carry the formats, so that a longer fit looks the same.
    formats = ["0", "General", *[ESTIMATE] * 4, "General", COUNT, RATIO]
    styles = [book.style("plain", each, align="left" if j < 2 else "right") for j, each in enumerate(formats)]
    for column, style in enumerate(styles):
        sheet.widen(column, 0, style)
    names.define("Fit_Parameters", sheet.grid(top + 1, 0, parameters, styles), parameters)
    effects = [row[1:3] for row in parameters[: [row[1] for row in parameters].index("paid_share")]]
    names.define("Effects", Area(sheet.name, top + 1, 1, len(effects), 2), effects)
    highlight(sheet, Area(sheet.name, top + 1, 2, 1100), font_color="#0000FF", bg_color="#FFF9E5")


def add_classes(names: Names, blocks: dict[str, Grid]) -> None:
    book, classes, labels = names.book, blocks["Classes"], blocks["Class_Labels"]
    note = (
        "Frequency (claims a year) and severity (mean claim) are formulas in the medians. You may change the weights."
    )
    sheet = titled(names, "Classes", "Risk classes", [12, 12, 14, *[20] * 12], note, 7)
    styles = [book.style("plain", each, align="right") for each in ("General", "0.0000", "#,##0.00")]
    text = book.style("plain", align="left", indent=1)
    for column, style in enumerate((*styles, *[text] * 12)):
        sheet.widen(column, 0, style)
    names.define("Classes", sheet.grid(3, 0, classes, styles), classes)
    names.define("Class_Labels", sheet.grid(3, 3, labels, text), labels)
    highlight(sheet, Area(sheet.name, 3, 0, 1, 100), font_color="white", bg_color=NAVY, bold=True)
    highlight(sheet, Area(sheet.name, 4, 0, MAX_SHEET_ROWS - 5), font_color="#0000FF", bg_color="#FFF9E5")
    sheet.cells.freeze_panes(4, 0)


def add_status(names: Names, sheet: Sheet, stamps: list[int], blocks: dict[str, Grid]) -> None:
    """The checksums at the fit and now, the warning that follows from them, and the texts that other sheets show."""
    book = names.book
    sheet.grid(0, 0, [["at the fit"], ["now"], ["status"], ["self-test"], ["texts"]], book.style("label"))
    design = "|".join(names.values[name][0][0] for name in _DESIGN).replace(" ", "")
    design += f"|{stamp(names.values['Scale_Table'])}"
    book.name("Fit_Stamps", sheet.grid(0, 1, [[*stamps, 0, design]]))
    now = [Formula(f"=BMS_STAMP({name})", value) for name, value in zip(_STAMPED, stamps, strict=True)]
    joined = Formula("=SUBSTITUTE(" + '&"|"&'.join(_DESIGN) + '," ","")&"|"&BMS_STAMP(Scale_Table)', design)
    book.name("Data_Edits", book.name("Now_Stamps", sheet.grid(1, 1, [[*now, 0, joined]])).part(3))
    book.name("Fit_Texts", sheet.grid(4, 1, blocks["Fit_Texts"]))
    figures = book.name("Fit_Figures", sheet.grid(4, 5, blocks["Fit_Figures"]))
    for position, name in enumerate(("Fixed_Expense", "Variable_Expense", "Min_Premium")):
        book.name(name, figures.part(position))
    book.name("Live_Status", sheet.put(2, 2, Formula(_LIVE_STATUS, "")))
    book.name("Fit_Status", sheet.put(2, 1, Formula(_STATUS, names.values["Fit_Status"][0][0])))
    book.name("Scratch", Area(sheet.name, 3, 1, 1, 4))


def highlight(sheet: Sheet, area: Area, **look: object) -> None:
    sheet.cells.conditional_format(*area.corners, {"type": "no_blanks", "format": sheet.book.file.add_format(look)})
