' All that depends on Excel for Windows. The LibreOffice workbook swaps this module alone.
Option Explicit
Option Private Module

Private Const DAYS_TO_1904 As Long = 1462
Private Const AS_THE_USER_SET_IT As Long = 2
Private mNextPoll As Date

Public Function Exchange(ByVal address As String, ByVal verb As String, ByVal route As String, ByRef body As String, ByVal seconds As Long) As String
    RequireWindows
    If address = LOCAL_ENGINE Then
        Exchange = ViaXlwings(verb, route, body)
    Else
        Exchange = ViaWinHttp(address, verb, route, body, seconds)
    End If
End Function

Public Sub RequireWindows()
    If Application.OperatingSystem Like "*Mac*" Then
        Fail "These macros need Excel for Windows. On a Mac, open your team's xlbms server in a browser. Its page sets the tariff, and gives a workbook that quotes with no macros. So does xlbms export."
    End If
End Sub

' These two use the user's own part of the registry.
Public Function UserSetting(ByVal section As String, ByVal title As String) As String
    UserSetting = GetSetting("xlbms", section, title, "")
End Function

Public Sub KeepUserSetting(ByVal section As String, ByVal title As String, ByVal content As String)
    SaveSetting "xlbms", section, title, content
End Sub

Public Function RangeValues(ByVal area As Range) As Variant
    RangeValues = area.Value2
End Function

' For the claims. Under the 1904 date system a date's number is four years short, so such cells are read as dates.
Public Function DataValues(ByVal area As Range) As Variant
    Dim grid As Variant, typed As Variant, r As Long, c As Long
    grid = GridOf(area.Value2)
    If area.Worksheet.Parent.Date1904 Then
        typed = GridOf(area.Value)
        For r = 1 To UBound(grid, 1)
            For c = 1 To UBound(grid, 2)
                If VarType(typed(r, c)) = vbDate Then grid(r, c) = grid(r, c) + DAYS_TO_1904
            Next c
        Next r
    End If
    DataValues = grid
End Function

Public Function IsAutoSaved() As Boolean
    Dim book As Object
    Set book = ThisWorkbook
    On Error Resume Next ' an older Excel has no AutoSave
    IsAutoSaved = book.AutoSaveOn
End Function

' Excel also disables its buttons while a workbook opens, but then the calling cell holds the formula already.
Public Function IsInFunctionWizard(ByVal title As String) As Boolean
    Dim office As Object
    Set office = Application
    On Error GoTo unknown
    If office.CommandBars("Standard").Controls(1).Enabled Then Exit Function
    IsInFunctionWizard = (InStr(office.Caller.Cells(1, 1).Formula, title) = 0)
unknown:
End Function

' Excel may call a function before its inputs are calculated, and then calls it again.
Public Function IsUncalculated(ByVal source As Variant) As Boolean
    Dim grid As Variant, typed As Variant, r As Long, c As Long
    If Not IsObject(source) Then Exit Function
    If Not IsNull(source.HasFormula) Then
        If Not source.HasFormula Then Exit Function
    End If
    grid = GridOf(source)
    For r = 1 To UBound(grid, 1)
        For c = 1 To UBound(grid, 2)
            If IsEmpty(grid(r, c)) Then
                If IsEmpty(typed) Then typed = GridOf(source.Resize(UBound(grid, 1), UBound(grid, 2)).Formula)
                If Len(typed(r, c)) > 0 Then IsUncalculated = True
            End If
        Next c
    Next r
End Function

Public Function RangeFormulas(ByVal area As Range) As Variant
    RangeFormulas = area.Formula
End Function

Public Sub PutEntries(ByVal area As Range, ByVal grid As Variant)
    Dim r As Long, c As Long, brief() As Variant
    ' Excel can refuse an array that holds a long text, so those go in one by one.
    ReDim brief(1 To UBound(grid, 1), 1 To UBound(grid, 2))
    For r = 1 To UBound(grid, 1)
        For c = 1 To UBound(grid, 2)
            If Not IsLongText(grid(r, c)) Then brief(r, c) = grid(r, c)
        Next c
    Next r
    area.Formula = brief
    For r = 1 To UBound(grid, 1)
        For c = 1 To UBound(grid, 2)
            If IsLongText(grid(r, c)) Then area.Cells(r, c).Value = grid(r, c)
        Next c
    Next r
End Sub

Private Function IsLongText(ByRef item As Variant) As Boolean
    If VarType(item) = vbString Then IsLongText = (Len(item) > 255)
End Function

Public Sub PointNameAt(ByVal title As String, ByVal area As Range)
    Dim found As Object, reference As String
    reference = "='" & Replace(area.Worksheet.Name, "'", "''") & "'!" & area.Address
    Set found = OwnName(area.Worksheet.Parent, title)
    If found Is Nothing Then
        area.Worksheet.Parent.Names.Add title, reference
    Else
        found.RefersTo = reference
    End If
End Sub

' Under a filter, Excel clears and writes only the rows that show.
Public Sub ShowAllRows(ByVal sheet As Worksheet)
    Dim table As ListObject
    For Each table In sheet.ListObjects
        If table.ShowAutoFilter Then
            If table.AutoFilter.FilterMode Then table.AutoFilter.ShowAllData
        End If
    Next table
    If sheet.FilterMode Then sheet.ShowAllData
End Sub

Public Sub EmptySheet(ByVal sheet As Worksheet)
    Dim i As Long
    ShowAllRows sheet
    For i = sheet.ListObjects.Count To 1 Step -1
        sheet.ListObjects(i).Delete
    Next i
    sheet.UsedRange.Clear
End Sub

Public Sub CalculateAgain(ByVal target As Range)
    If target.HasArray Then Set target = target.CurrentArray
    target.Dirty
    target.Calculate
End Sub

' Application.Calculate and CalculateFull would take in every open workbook.
Public Sub CalculateEverything()
    Dim sheet As Worksheet
    If HostBook() Is Nothing Then Exit Sub
    ' Turning a sheet's calculation off and on marks all its formulas as changed.
    For Each sheet In HostBook().Worksheets
        If sheet.EnableCalculation And IsOurs(sheet) Then
            sheet.EnableCalculation = False
            sheet.EnableCalculation = True
        End If
    Next sheet
    CalculateChanges
End Sub

' Twice, since the first sheets show what the last one works out.
Public Sub CalculateChanges()
    Dim sheet As Worksheet, turn As Long
    For turn = 1 To 2
        For Each sheet In HostBook().Worksheets
            If IsOurs(sheet) Then sheet.Calculate
        Next sheet
    Next turn
End Sub

Public Sub PollLater()
    mNextPoll = Now + TimeSerial(0, 0, 1)
    Application.OnTime mNextPoll, OwnMacro("BmsPoll")
End Sub

Public Sub CancelPoll()
    On Error Resume Next ' there may be none waiting
    Application.OnTime mNextPoll, OwnMacro("BmsPoll"), , False
End Sub

Private Function OwnMacro(ByVal title As String) As String
    OwnMacro = "'" & Replace(ThisWorkbook.Name, "'", "''") & "'!" & title
End Function

Public Sub PauseASecond()
    Application.Wait Now + TimeSerial(0, 0, 1)
End Sub

' MsgBox shows a letter outside the system's code page as a question mark, and Office's own alert does not.
Public Function ShowBox(ByVal message As String, ByVal style As Long) As Long
    Dim office As Object
    If Replace(message, vbLf, "") Like "*[! -~]*" Then
        Set office = Application
        On Error Resume Next ' the alert is a hidden member, which a later Excel may lack
        ShowBox = office.Assistant.DoAlert("BMS", message, style And 7, 0, style \ vbDefaultButton2, -1, False)
        If Err.Number = 0 Then Exit Function
        On Error GoTo 0
    End If
    ShowBox = MsgBox(message, style, "BMS")
End Function

' A path with the suggestion's ending, or an empty text if the user declines.
Public Function ChooseFile(ByVal suggestion As String) As String
    Dim chosen As Variant, pattern As String
    RequireWindows
    pattern = "*" & Right$(suggestion, 5)
    chosen = Application.GetSaveAsFilename(suggestion, "Files (" & pattern & "), " & pattern)
    If VarType(chosen) <> vbString Then Exit Function
    If CreateObject("Scripting.FileSystemObject").FileExists(chosen) Then
        If Not Agrees(chosen & " exists. Replace it?") Then Exit Function
    End If
    ChooseFile = chosen
End Function

Public Function ChooseFileToOpen(ByVal pattern As String) As String
    Dim chosen As Variant
    RequireWindows
    chosen = Application.GetOpenFilename("Files (" & pattern & "), " & pattern)
    If VarType(chosen) = vbString Then ChooseFileToOpen = chosen
End Function

Public Sub SaveBase64(ByVal path As String, ByVal content As String)
    Dim node As Object, stream As Object
    On Error GoTo failed
    Set node = CreateObject("MSXML2.DOMDocument.6.0").createElement("content")
    node.DataType = "bin.base64"
    node.Text = content
    Set stream = CreateObject("ADODB.Stream")
    stream.Type = 1 ' binary
    stream.Open
    stream.Write node.nodeTypedValue
    stream.SaveToFile path, 2 ' replacing a file of that name
    stream.Close
    Exit Sub
failed:
    Fail "Cannot write " & path & ": " & Err.Description & " Close it if it is open, or choose a folder on this computer."
End Sub

Public Function FileAsBase64(ByVal path As String) As String
    Dim node As Object, stream As Object
    On Error GoTo failed
    Set stream = CreateObject("ADODB.Stream")
    stream.Type = 1 ' binary
    stream.Open
    stream.LoadFromFile path
    Set node = CreateObject("MSXML2.DOMDocument.6.0").createElement("content")
    node.DataType = "bin.base64"
    node.nodeTypedValue = stream.Read
    stream.Close
    FileAsBase64 = Replace(Replace(node.Text, vbCr, ""), vbLf, "")
    Exit Function
failed:
    Fail "Cannot read " & path & ": " & Err.Description & " Check the path, and close the file if it is open. A very large portfolio fits best as Parquet."
End Function

' A file that a macro opens would run its own macros unasked, and this one came from the engine.
Public Sub OpenFile(ByVal path As String)
    Dim security As Long, reason As String
    security = Application.AutomationSecurity
    Application.AutomationSecurity = AS_THE_USER_SET_IT
    On Error GoTo failed
    Workbooks.Open path
    Application.AutomationSecurity = security
    Exit Sub
failed:
    reason = Err.Description
    Application.AutomationSecurity = security
    Fail reason
End Sub

' The file's name tells its functions from those of the add-in or of another BMS.xlsm.
Public Sub DescribeFunction(ByVal title As String, ByVal summary As String, ByVal descriptions As Variant)
    Application.MacroOptions Macro:=OwnMacro(title), Description:=summary, Category:="BMS", ArgumentDescriptions:=descriptions
End Sub
