' The claims: the two sheets that hold them, or a file in place of the Data sheet.
Option Explicit
Option Private Module

Public Sub BmsCheckData()
    Dim reply As Variant, verdict As String
    On Error GoTo failed
    ForgetOutage
    reply = Demand(Engine(), "POST", "/v1/checks", FitBody("fast", False))
    verdict = IIf(Member(reply, "ok"), "The data can be fitted.", "The data cannot be fitted yet.")
    Tell verdict & vbLf & Listed("Problem: ", Member(reply, "problems")) & Listed("Warning: ", Member(reply, "warnings")) & Listed("", Member(reply, "notes"))
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsClearData()
    If Agrees("Clear the Data and Claims list sheets? Undo cannot bring them back.") Then BmsEmptyData
End Sub

' The example's factors, and any figures that were typed for it, go with the example.
Public Sub BmsEmptyData()
    Dim grid As Variant, wasExample As Boolean, r As Long
    On Error GoTo failed
    grid = GridOf(InputSheet("Data_Sheet").Range("A2"))
    If VarType(grid(1, 1)) = vbString Then wasExample = (grid(1, 1) Like "SIM-###")
    EmptySheet InputSheet("Data_Sheet")
    EmptySheet InputSheet("Claims_Sheet")
    NamedRange("Data_File").ClearContents
    grid = GridOf(NamedRange("Fit_Settings"))
    For r = 1 To UBound(grid, 1)
        If wasExample And (grid(r, 1) = "factors" Or grid(r, 1) = "base") Then NamedRange("Fit_Settings").Cells(r, 2).ClearContents
    Next r
    If wasExample Then
        NamedRange("Scale_Own").ClearContents
        NamedRange("Fit_Tariff").Columns(4).ClearContents
    End If
    InputSheet("Data_Sheet").Activate
    Tell "Paste your claims at A1 with their header, and name your factors on Settings."
    Exit Sub
failed:
    Tell Err.Description
End Sub

' The sheet of Data_Sheet or Claims_Sheet. Deleting its cells, or replacing it, breaks that name, which this repairs.
Public Function InputSheet(ByVal title As String) As Worksheet
    Dim sheet As Worksheet, named As Range, caption As String, isWhole As Boolean
    caption = IIf(title = "Data_Sheet", "Data", "Claims list")
    Set sheet = SheetNamed(ThisWorkbook, caption)
    Set named = RangeOrNothing(title)
    If Not named Is Nothing Then
        If sheet Is Nothing Then Set sheet = named.Worksheet
        isWhole = (named.Worksheet.Name = sheet.Name And named.Rows.Count = sheet.Rows.Count And named.Column = 1)
    ElseIf sheet Is Nothing Then
        Set sheet = ThisWorkbook.Worksheets.Add(, ThisWorkbook.Worksheets(1))
        sheet.Name = caption
    End If
    If Not isWhole Then
        PointNameAt title, sheet.Cells
        CalculateChanges
    End If
    Set InputSheet = sheet
End Function

Private Function RangeOrNothing(ByVal title As String) As Range
    Set RangeOrNothing = Nothing
    On Error Resume Next ' the name may be #REF!, or deleted
    Set RangeOrNothing = NamedRange(title)
End Function

' For scripts. Calling it counts as consent to send that file to the engine in use.
Public Sub BmsUseFile(ByVal path As String)
    NamedRange("Data_File").Value = path
    If path <> "" Then KeepUserSetting "files", DataPath() & " > " & Engine(), "yes"
End Sub

' A received workbook could name any of the user's files, so each is asked about once.
Public Sub AddDataFile()
    Dim path As String, key As String
    path = DataPath()
    key = path & " > " & Engine()
    If UserSetting("files", key) = "" Then
        If Not Agrees("Settings names a data file. Read" & vbLf & vbLf & path & vbLf & vbLf & "and send it to the engine (" & Engine() & ")?") Then
            Fail "Nothing was sent. To use the Data sheet, clear Data file on Settings."
        End If
        KeepUserSetting "files", key, "yes"
    End If
    AddText ",""data"":{""name"":" & JsonText(FileNameOf(path)) & ",""content"":"""
    AddText FileAsBase64(path)
    AddText """}"
End Sub

' Explorer's Copy as path adds quotes. A bare name is a file beside the workbook.
Private Function DataPath() As String
    Dim path As String
    path = Replace(NamedText("Data_File"), """", "")
    If Not (path Like "?:*" Or Left$(path, 1) = "\" Or Left$(path, 1) = "/") Then path = ThisWorkbook.Path & "/" & path
    If InStr(path, "://") > 0 Then Fail "Give Data file on Settings as a full path on this computer, such as C:\Claims\book.csv."
    If Left$(path, 1) <> "/" Then path = Replace(path, "/", "\")
    DataPath = path
End Function
