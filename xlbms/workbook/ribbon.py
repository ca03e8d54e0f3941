"""The buttons of BMS.xlsm, which stand on its Start sheet too, and those of the add-in."""

from dataclasses import dataclass, replace
from xml.sax.saxutils import quoteattr


@dataclass(frozen=True)
class Button:
    """`image` names one of Office's own icons."""

    label: str
    macro: str
    image: str
    group: str
    tip: str


@dataclass(frozen=True)
class Ribbon:
    """With two files open, Excel may run the other's callback of the same name. So each has its own `prefix`."""

    label: str
    prefix: str
    buttons: tuple[Button, ...]

    @property
    def groups(self) -> dict[str, list[Button]]:
        return {each.group: [b for b in self.buttons if b.group == each.group] for each in self.buttons}

    def callback(self, button: Button) -> str:
        return f"{self.prefix}{button.macro}_Click"

    def to_xml(self) -> str:
        groups = "".join(
            f'<group id="{self.prefix}Bms{group}Group" label="{group}">'
            + "".join(
                f'<button id="{self.prefix}{b.macro}" label={quoteattr(b.label)} imageMso="{b.image}" size="large" '
                f'supertip={quoteattr(b.tip)} onAction="{self.callback(b)}"/>'
                for b in buttons
            )
            + "</group>"
            for group, buttons in self.groups.items()
        )
        return (
            '<customUI xmlns="http://schemas.microsoft.com/office/2009/07/customui"><ribbon><tabs>'
            f'<tab id="{self.prefix}BmsTab" label="{self.label}">{groups}</tab></tabs></ribbon></customUI>'
        )


_JAGS = Button("Fit (JAGS)", "BmsFitJags", "MacroPlay", "Fit", "Fit the model in JAGS, as the paper does.")
_QUICK = Button("Quick Fit", "BmsQuickFit", "CalculateNow", "Fit", "Fit the same model in seconds, without JAGS.")
_OF_A_FIT = (
    Button("Cancel", "BmsCancel", "CancelRequest", "Fit", "Stop the fit. The last results stay."),
    Button("Retry", "BmsRetry", "Redo", "Fit", "Write a finished fit that could not be written."),
)
_OF_A_TARIFF = (
    Button("Save Tariff", "BmsSaveTariff", "FileSave", "Tariff", "Save the selected figures as tariff.json."),
    Button("Load Tariff", "BmsLoadTariff", "FileOpen", "Tariff", "Load a tariff.json, to quote with it."),
    Button("Report", "BmsReport", "FilePrintPreview", "Tariff", "Open the full report: bands, backtest and renewals."),
    Button("Publish", "BmsPublishTariff", "FileSendAsAttachment", "Quote", "Publish the tariff on your team's server."),
    Button("Fetch Tariff", "BmsFetchTariff", "RefreshAll", "Quote", "Load a tariff that your team has published."),
)
_TOOLS = (
    Button("Connection", "BmsChooseConnection", "ServerConnection", "Tools", "Choose local Python or a server."),
    Button("Explain Error", "BmsExplainError", "ErrorChecking", "Tools", "Give the message for the selected cell."),
    Button("Self-Test", "BmsRunSelfTest", "AcceptInvitation", "Tools", "Confirm that it all works on this computer."),
)
WORKBOOK = Ribbon(
    "BMS",
    "",
    (
        Button("Clear Data", "BmsClearData", "Clear", "Data", "Empty the Data sheet, ready for your own claims."),
        Button("Check Data", "BmsCheckData", "DataValidation", "Data", "Show what is understood, and every problem."),
        _JAGS,
        _QUICK,
        *_OF_A_FIT,
        Button(
            "Set Tariff",
            "BmsSetTariff",
            "CalculateSheet",
            "Scale",
            "Charge the rule on Scale. It reuses the last fit if it can.",
        ),
        *_OF_A_TARIFF,
        Button(
            "Review", "BmsReview", "ReviewCompareTwoVersions", "Quote", "Monitor a saved tariff, and propose the next."
        ),
        Button("Share", "BmsShareCopy", "FileSaveAs", "Quote", "Save a workbook that quotes with no macros."),
        *_TOOLS,
    ),
)
ADD_IN = Ribbon(
    "BMS Add-in",
    "AddIn",
    (
        replace(_QUICK, label="Fit Table", tip="Fit the selected table of claims, and write the tariff to new sheets."),
        _JAGS,
        *_OF_A_FIT,
        *_OF_A_TARIFF,
        Button("New Workbook", "BmsNewWorkbook", "FileNew", "Tools", "Open a fresh BMS.xlsm."),
        *_TOOLS,
    ),
)
