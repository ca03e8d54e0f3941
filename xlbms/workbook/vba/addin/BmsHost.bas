' What the shared modules ask of their file. This is the add-in's side; BMS.xlsm has a module of the same name.
Option Explicit
Option Private Module

Private Const USUAL_FLAGS As String = "--scale 10:-1/+2 --method experience --options ""monotone; entry=usual; years=20; lapse=0.1"""
Private mTable As Range
Private mTarget As String
Private mFactors As String
Private mFlags As String
Private mEngine As String

Public Function HostBook() As Workbook
    Set HostBook = ActiveWorkbook
End Function

' Of a user's workbook, only the sheets that call us are calculated. Find would change the user's own Find dialog.
Public Function IsOurs(ByVal sheet As Worksheet) As Boolean
    Dim formulas As Range, part As Range, item As Variant
    On Error GoTo unknown
    If Not IsNull(sheet.UsedRange.HasFormula) Then
        If Not sheet.UsedRange.HasFormula Then Exit Function
    End If
    Set formulas = sheet.UsedRange.SpecialCells(xlCellTypeFormulas)
    For Each part In formulas.Areas
        For Each item In GridOf(part.Formula)
            IsOurs = (InStr(item, "BMS_") > 0)
            If IsOurs Then Exit Function
        Next item
    Next part
    Exit Function
unknown:
    IsOurs = True ' a protected sheet does not tell
End Function

' Where to go about a cell whose functions are not this file's, or an empty text.
Public Function OtherOwner(ByVal book As Workbook) As String
    If Not OwnName(book, "Fit_Stamps") Is Nothing Then OtherOwner = book.Name & " has the functions itself. Press Explain Error on its own BMS tab."
End Function

' The user's own choice. No workbook that calls the add-in can change it.
Public Function ChosenEngine() As String
    Dim address As String
    address = UserSetting("add-in", "engine")
    If address = "" Then address = EngineInFile()
    ChosenEngine = address
End Function

Public Sub KeepEngine(ByVal address As String)
    KeepUserSetting "add-in", "engine", address
End Sub

Public Sub BmsNewWorkbook()
    Dim path As String
    On Error GoTo failed
    path = ChooseFile("BMS.xlsm")
    If path <> "" Then BmsNewWorkbookAt path
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsNewWorkbookAt(ByVal path As String)
    On Error GoTo failed
    If LCase$(Right$(path, 5)) <> ".xlsm" Then Fail "The workbook's name must end in .xlsm."
    ForgetOutage
    Application.StatusBar = "BMS: building the workbook"
    SaveBase64 path, Member(Demand(Engine(), "GET", "/v1/workbook?base64=true", ""), "content")
    Application.StatusBar = False
    OpenFile path
    Exit Sub
failed:
    Application.StatusBar = False
    Tell Err.Description
End Sub

Public Function ReadyToFit(ByVal forSheets As Boolean) As Boolean
    Dim header As Variant, titles As String, c As Long
    ' A fit ends on one of its own sheets, from which the next is of the same table.
    If mTable Is Nothing Or Not ActiveSheet.Name Like "Model#* *" Then Set mTable = SelectedTable()
    If forSheets Then RequireOpenStructure mTable.Worksheet.Parent
    header = GridOf(mTable.Rows(1))
    For c = 1 To UBound(header, 2)
        If Not IsError(header(1, c)) Then titles = titles & IIf(c > 1, ", ", "") & header(1, c)
    Next c
    mFactors = Remembered("factors", "none", "Fit " & PlaceOf(mTable) & ", hidden rows too. Its columns are " & Left$(titles, 600) & "." & vbLf & vbLf & "Name the categorical rating factors, as a,b.")
    If mFactors = "" Then Exit Function
    mFlags = Remembered("flags", USUAL_FLAGS, "Any other settings, as flags of xlbms fit. For example: --scale 10:-1/+2 --numeric age --trend")
    ReadyToFit = (mFlags <> "")
End Function

' An empty text if the user declines. A script gets the last answer.
Private Function Remembered(ByVal title As String, ByVal usual As String, ByVal question As String) As String
    Dim answer As String
    answer = UserSetting("add-in", title)
    If answer = "" Then answer = usual
    If Not IsQuiet() Then answer = Ask(question, answer)
    If answer <> "" Then KeepUserSetting "add-in", title, answer
    Remembered = answer
End Function

' One cell stands for the table around it.
Private Function SelectedTable() As Range
    Dim area As Range
    If TypeName(Selection) <> "Range" Then Fail "Select a table of claims with its header, or one cell in it."
    Set area = Selection
    If area.CountLarge = 1 Then
        If area.Worksheet.ProtectContents Then Fail "On a protected sheet, select the whole table with its header."
        Set area = area.CurrentRegion
    End If
    Set area = Intersect(Shortened(area), UsedPart(area.Worksheet))
    If area Is Nothing Then Fail "The selection is empty. Select a table of claims with its header, or one cell in it."
    If area.Rows.Count < 2 Then Fail "The selection is one row. Select a table of claims with its header, or one cell in it."
    Set SelectedTable = area
End Function

Public Function FitBody(ByVal engineName As String, ByVal forReport As Boolean) As String
    Dim settings As String
    mTarget = mTable.Worksheet.Parent.Name
    settings = """factors"":" & JsonText(IIf(LCase$(mFactors) = "none", "", mFactors))
    If engineName <> "" Then mEngine = engineName
    If mEngine = "jags" Then settings = settings & ",""engine"":""jags"""
    StartBody "{""client"":""add-in"",""full_report"":" & JsonCell(forReport) & ",""first_row"":" & mTable.Row & ",""flags"":" & JsonText(mFlags) & ",""settings"":{" & settings & "}"
    AddRows "data", mTable
    FitBody = FinishedBody()
End Function

' The sheets go to the table's workbook or, if that has been closed, to a new one.
Public Function PlacedFit(ByRef reply As Variant) As String
    Dim book As Workbook, candidate As Workbook, stem As String
    For Each candidate In Workbooks
        If candidate.Name = mTarget Then Set book = candidate
    Next candidate
    If book Is Nothing Then Set book = Workbooks.Add
    stem = AddFitSheets(book, Member(reply, "sheets"))
    PlacedFit = "The fit is on the new sheets of " & book.Name & " that start with " & stem & ". Formulas can use the names " & stem & "_Tariff, " & stem & "_Classes and " & stem & "_Effects."
End Function

' That of the model whose sheet is in front.
Public Function TariffCells() As Range
    Dim found As Object
    Set found = Nothing
    If Not ActiveSheet Is Nothing Then
        If ActiveSheet.Name Like "Model#* *" Then Set found = OwnName(ActiveWorkbook, Split(ActiveSheet.Name, " ")(0) & "_Tariff")
    End If
    If found Is Nothing Then Fail "Go to a sheet that Fit Table or Load Tariff wrote, such as Model1 Rates."
    Set TariffCells = found.RefersToRange
End Function

Public Function MayReplaceTariff() As Boolean
    MayReplaceTariff = True ' it goes to a new sheet
End Function

Public Function PlacedTariff(ByRef reply As Variant) As String
    Dim stem As String
    If ActiveWorkbook Is Nothing Then Workbooks.Add
    stem = AddFitSheets(ActiveWorkbook, Member(reply, "sheets"))
    PlacedTariff = "The tariff is on the sheet " & stem & " Rates. Quote with =BMS_QUOTE(" & stem & "_Tariff, your table)."
End Function

' In a workbook of its own, as a user's formula would be. On this scale, level 1 holds those with no claim.
Public Function FormulasWork() As Boolean
    Dim book As Workbook, found As Variant
    Set book = Workbooks.Add
    book.Worksheets(1).Range("A1").Formula = "=INDEX(BMS_STATIONARY(""2:-1/top"",1),1,1)"
    book.Worksheets(1).Calculate
    found = book.Worksheets(1).Range("A1").Value2
    book.Close False
    If VarType(found) = vbDouble Then FormulasWork = (Abs(found - Exp(-1)) < 0.000000001)
End Function
