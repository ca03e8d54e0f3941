' All that depends on LibreOffice on Linux. Requests go through curl, since LibreOffice's own HTTP client
' hides the message that comes with a refusal.
Option Explicit
Option Private Module

Private mWriting As Boolean
Private mPolling As Boolean
Private mPollDue As Boolean

Public Function Exchange(ByVal address As String, ByVal verb As String, ByVal route As String, ByRef body As String, ByVal seconds As Long) As String
    Dim stem As String, config As String, reply As String, reason As String, ending As Variant
    If address = LOCAL_ENGINE Then Fail "LibreOffice has no Local connection. Start xlbms-server, then press Connection."
    If route Like "*[!0-9A-Za-z/?=_-]*" Then Fail "The reply is not from xlbms. Check the address under Connection."
    ' The address and the token go in a file, and never on a command line that other users could read.
    stem = PrivateFolder() & "/request"
    config = "url = """ & address & route & """" & vbLf & "request = " & verb & vbLf & "max-time = " & seconds & vbLf
    config = config & "connect-timeout = 3" & vbLf & "globoff" & vbLf & "silent" & vbLf & "show-error" & vbLf
    config = config & "output = " & Quoted(stem & ".reply") & vbLf & "stderr = " & Quoted(stem & ".log") & vbLf
    If TokenFor(address) <> "" Then config = config & "header = ""Authorization: Bearer " & TokenFor(address) & """" & vbLf
    If ProxyFor(address) <> "" Then config = config & "proxy = " & Quoted(ProxyFor(address)) & vbLf
    If body <> "" Then
        WriteText stem & ".body", body
        config = config & "header = ""Content-Type: application/json""" & vbLf & "data-binary = " & Quoted("@" & stem & ".body") & vbLf
    End If
    WriteText stem & ".reply", ""
    WriteText stem & ".config", config
    Shell "curl", 0, "--config """ & stem & ".config""", True
    reply = ReadText(stem & ".reply")
    reason = ReadText(stem & ".log")
    For Each ending In Array(".config", ".body", ".reply", ".log")
        If Disk().exists(ConvertToURL(stem & ending)) Then Disk().kill ConvertToURL(stem & ending)
    Next ending
    If reason = "" Then reason = "it did not answer as xlbms does, or curl is not installed."
    If Left$(reply, 1) <> "{" Then Fail "Cannot use the server " & address & ": " & reason & " " & ServerAdvice(address)
    Exchange = reply
End Function

Public Sub RequireWindows()
End Sub

Public Function IsAutoSaved() As Boolean
End Function

Public Function IsInFunctionWizard(ByVal title As String) As Boolean
End Function

' A document may count its dates from another day than Excel does. Its cells of dates are then moved to Excel's.
Public Function DataValues(ByVal area As Object) As Variant
    Dim grid As Variant, origin As Object, shift As Double, numberFormat As Long, r As Long, c As Long
    grid = RangeValues(area)
    origin = ThisComponent.NullDate
    shift = CDbl(DateSerial(origin.Year, origin.Month, origin.Day))
    If shift <> 0 Then
        For r = 1 To UBound(grid, 1)
            For c = 1 To UBound(grid, 2)
                If VarType(grid(r, c)) = vbDouble Then
                    numberFormat = area.getCellRange().getCellByPosition(c - 1, r - 1).NumberFormat
                    If (ThisComponent.NumberFormats.getByKey(numberFormat).Type And 2) <> 0 Then grid(r, c) = grid(r, c) + shift
                End If
            Next c
        Next r
    End If
    DataValues = grid
End Function

Public Function UserSetting(ByVal section As String, ByVal title As String) As String
    Dim entry As Variant
    For Each entry In Split(ReadText(PrivateFolder() & "/" & section), vbLf)
        If Left$(entry, Len(title) + 1) = title & " " Then UserSetting = Mid$(entry, Len(title) + 2)
    Next entry
End Function

Public Sub KeepUserSetting(ByVal section As String, ByVal title As String, ByVal content As String)
    Dim entry As Variant, kept As String
    For Each entry In Split(ReadText(PrivateFolder() & "/" & section), vbLf)
        If entry <> "" And Left$(entry, Len(title) + 1) <> title & " " Then kept = kept & entry & vbLf
    Next entry
    WriteText PrivateFolder() & "/" & section, kept & title & " " & content & vbLf
End Sub

Public Function RangeValues(ByVal area As Object) As Variant
    Dim native As Object, grid As Variant, r As Long, c As Long, shown As String
    Set native = area.getCellRange()
    grid = FromRows(native.getDataArray())
    For r = 1 To UBound(grid, 1)
        For c = 1 To UBound(grid, 2)
            If IsEmpty(grid(r, c)) Or IsNull(grid(r, c)) Then
                grid(r, c) = ErrorValue(native.getCellByPosition(c - 1, r - 1).getString())
            ElseIf VarType(grid(r, c)) = vbString Then
                ' LibreOffice shows a function's error value as text.
                shown = grid(r, c)
                If shown = "" Then
                    grid(r, c) = Empty
                ElseIf shown Like "Error 20##" Then
                    grid(r, c) = CVErr(Val(Mid$(shown, 7)))
                End If
            End If
        Next c
    Next r
    RangeValues = grid
End Function

' Even under manual calculation the charts have their formulas calculated after each cell that a fit writes.
Public Function IsUncalculated(ByVal source As Variant) As Boolean
    IsUncalculated = mWriting
End Function

Public Function RangeFormulas(ByVal area As Object) As Variant
    RangeFormulas = FromRows(area.getCellRange().getFormulaArray())
End Function

' Each write has the charts' formulas calculated, so the values go in at once, and each column's formulas too.
Public Sub PutEntries(ByVal area As Object, ByVal grid As Variant)
    Dim native As Object, lines() As Variant, r As Long, c As Long, first As Long
    Set native = area.getCellRange()
    ReDim lines(0 To UBound(grid, 1) - 1)
    For r = 1 To UBound(grid, 1)
        lines(r - 1) = RowValues(grid, r)
    Next r
    native.setDataArray lines
    For c = 1 To UBound(grid, 2)
        first = 1
        For r = 1 To UBound(grid, 1)
            If VarType(grid(r, c)) <> vbString Or Left$(grid(r, c), 1) = "'" Then
                If r > first Then PutFormulas native, grid, c, first, r - 1
                first = r + 1
            End If
        Next r
        If r > first Then PutFormulas native, grid, c, first, r - 1
    Next c
End Sub

' LibreOffice assigns arrays by reference, so each row needs one of its own.
Private Function RowValues(ByRef grid As Variant, ByVal r As Long) As Variant
    Dim items() As Variant, c As Long
    ReDim items(0 To UBound(grid, 2) - 1)
    For c = 1 To UBound(grid, 2)
        items(c - 1) = ""
        If VarType(grid(r, c)) = vbString Then
            If Left$(grid(r, c), 1) = "'" Then items(c - 1) = Mid$(grid(r, c), 2)
        ElseIf Not IsEmpty(grid(r, c)) Then
            items(c - 1) = CDbl(grid(r, c))
        End If
    Next c
    RowValues = items
End Function

Private Sub PutFormulas(ByVal native As Object, ByRef grid As Variant, ByVal c As Long, ByVal first As Long, ByVal last As Long)
    Dim lines() As Variant, r As Long
    ReDim lines(0 To last - first)
    For r = first To last
        lines(r - first) = Array(Replace(grid(r, c), ",", ";"))
    Next r
    native.getCellRangeByPosition(c - 1, first - 1, c - 1, last - 1).setFormulaArray lines
End Sub

' After a change through RefersTo, LibreOffice's formulas would go on reading the old cells.
Public Sub PointNameAt(ByVal title As String, ByVal area As Object)
    mWriting = True
    ThisComponent.NamedRanges.getByName(title).setContent area.getCellRange().AbsoluteName
End Sub

Public Sub ShowAllRows(ByVal sheet As Object)
    If sheet.AutoFilterMode Then sheet.ShowAllData
End Sub

Public Sub EmptySheet(ByVal sheet As Object)
    ShowAllRows sheet
    sheet.UsedRange.Clear
End Sub

Public Sub CalculateAgain(ByVal target As Object)
    CalculateEverything
End Sub

Public Sub CalculateEverything()
    ThisComponent.calculateAll
End Sub

Public Sub CalculateChanges()
    If mWriting Then
        mWriting = False
        CalculateEverything
    Else
        ThisComponent.calculate
    End If
End Sub

' Application.OnTime can crash LibreOffice. Wait lets the user work on, and press Cancel, in the meantime.
Public Sub PollLater()
    mPollDue = True
    If mPolling Then Exit Sub
    mPolling = True
    Do While mPollDue
        mPollDue = False
        PauseASecond
        BmsPoll
    Loop
    mPolling = False
End Sub

Public Sub CancelPoll()
    mPollDue = False
End Sub

Public Sub PauseASecond()
    Wait 1000
End Sub

Public Function ShowBox(ByVal message As String, ByVal style As Long) As Long
    ShowBox = MsgBox(message, style, "BMS")
End Function

Public Function ChooseFile(ByVal suggestion As String) As String
    Dim path As String
    path = Ask("Save as:", Environ("HOME") & "/" & suggestion)
    If path = "" Then Exit Function
    If Disk().exists(ConvertToURL(path)) Then
        If Not Agrees(path & " exists. Replace it?") Then Exit Function
    End If
    ChooseFile = path
End Function

Public Function ChooseFileToOpen(ByVal pattern As String) As String
    ChooseFileToOpen = Ask("Open:", Environ("HOME") & "/" & Replace(pattern, "*", "tariff"))
End Function

Public Sub SaveBase64(ByVal path As String, ByVal content As String)
    Dim stem As String
    stem = PrivateFolder() & "/share"
    WriteText stem & ".txt", content
    Shell "sh", 0, "-c ""base64 -d <$0.txt >$0.xlsx"" """ & stem & """", True
    Disk().kill ConvertToURL(stem & ".txt")
    Disk().move ConvertToURL(stem & ".xlsx"), ConvertToURL(path)
End Sub

Public Function FileAsBase64(ByVal path As String) As String
    Dim stem As String
    If Not Disk().exists(ConvertToURL(path)) Then Fail "Cannot read " & path & ". Check the path."
    ' The copy keeps the user's path off the command line.
    stem = PrivateFolder() & "/upload"
    Disk().copy ConvertToURL(path), ConvertToURL(stem)
    Shell "sh", 0, "-c ""base64 -w0 <$0 >$0.txt"" """ & stem & """", True
    FileAsBase64 = ReadText(stem & ".txt")
    Disk().kill ConvertToURL(stem)
    Disk().kill ConvertToURL(stem & ".txt")
End Function

Public Sub OpenFile(ByVal path As String)
    StarDesktop.loadComponentFromURL ConvertToURL(path), "_blank", 0, Array()
End Sub

' LibreOffice has no argument help for macros. The Functions sheet has it.
Public Sub DescribeFunction(ByVal title As String, ByVal summary As String, ByVal descriptions As Variant)
End Sub

Private Function FromRows(ByVal lines As Variant) As Variant
    Dim grid() As Variant, items As Variant, r As Long, c As Long
    items = lines(0)
    ReDim grid(1 To UBound(lines) + 1, 1 To UBound(items) + 1)
    For r = 0 To UBound(lines)
        items = lines(r)
        For c = 0 To UBound(items)
            grid(r + 1, c + 1) = items(c)
        Next c
    Next r
    FromRows = grid
End Function

Private Function Disk() As Object
    Set Disk = CreateUnoService("com.sun.star.ucb.SimpleFileAccess")
End Function

' In the user's LibreOffice profile, and closed to other users.
Private Function PrivateFolder() As String
    Dim address As String
    address = CreateUnoService("com.sun.star.util.PathSubstitution").substituteVariables("$(user)/xlbms", True)
    If Not Disk().exists(address) Then
        Disk().createFolder address
        Shell "chmod", 0, "700 """ & ConvertFromURL(address) & """", True
    End If
    PrivateFolder = ConvertFromURL(address)
End Function

Private Function Quoted(ByVal content As String) As String
    Quoted = """" & Replace(Replace(content, "\", "\\"), """", "\""") & """"
End Function

Private Sub WriteText(ByVal path As String, ByVal content As String)
    Dim stream As Object
    If Disk().exists(ConvertToURL(path)) Then Disk().kill ConvertToURL(path)
    Set stream = CreateUnoService("com.sun.star.io.TextOutputStream")
    stream.setOutputStream Disk().openFileWrite(ConvertToURL(path))
    stream.setEncoding "UTF-8"
    stream.writeString content
    stream.closeOutput
End Sub

Private Function ReadText(ByVal path As String) As String
    Dim stream As Object
    If Not Disk().exists(ConvertToURL(path)) Then Exit Function
    Set stream = CreateUnoService("com.sun.star.io.TextInputStream")
    stream.setInputStream Disk().openFileRead(ConvertToURL(path))
    stream.setEncoding "UTF-8"
    ReadText = stream.readString(Array(), False)
    stream.closeInput
End Function
