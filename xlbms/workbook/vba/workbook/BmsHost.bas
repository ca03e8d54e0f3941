' What the shared modules ask of their file. This is BMS.xlsm's side; the add-in has a module of the same name.
Option Explicit
Option Private Module

Private mStamps As Variant
' The last fit's draws, until the workbook is closed. The engine reuses them only for the same data and model.
Private mDraws As String

Public Function HostBook() As Workbook
    Set HostBook = ThisWorkbook
End Function

Public Function IsOurs(ByVal sheet As Worksheet) As Boolean
    IsOurs = True
End Function

' Where to go about a cell whose functions are not this file's, or an empty text.
Public Function OtherOwner(ByVal book As Workbook) As String
    If book.Name <> ThisWorkbook.Name Then OtherOwner = "That cell is not in " & ThisWorkbook.Name & ". Press Explain Error on the BMS Add-in tab."
End Function

Public Function ChosenEngine() As String
    ChosenEngine = EngineInFile()
End Function

Public Sub KeepEngine(ByVal address As String)
    If address <> LOCAL_ENGINE Then NamedRange("Connection_Server").Value = address
    NamedRange("Connection_Mode").Value = IIf(address = LOCAL_ENGINE, "Local", "Server")
End Sub

Public Function ReadyToFit(ByVal forSheets As Boolean) As Boolean
    If forSheets Then
        RequireUnprotected
        ' Taken now, so that an edit during the fit shows as a change since the fit.
        mStamps = StampsNow()
    End If
    ReadyToFit = True
End Function

' With no engine named, it is the last fit once more. The example's is not repeated in JAGS, which may be absent.
Public Function FitBody(ByVal engineName As String, ByVal forReport As Boolean) As String
    Dim grid As Variant, settings As String, draws As String, r As Long
    grid = GridOf(NamedRange("Fit_Record"))
    If engineName = "" Then
        draws = mDraws
        engineName = IIf(Left$(grid(3, 2), 4) = "jags", "jags", "fast")
        For r = 1 To UBound(grid, 1)
            If grid(r, 2) = SHIPPED_TIME Then engineName = "fast"
        Next r
    End If
    grid = GridOf(NamedRange("Fit_Settings"))
    For r = 1 To UBound(grid, 1)
        If Not IsEmpty(grid(r, 1)) And grid(r, 1) <> "data_file" Then settings = settings & JsonText(grid(r, 1)) & ":" & JsonCell(grid(r, 2)) & ","
    Next r
    settings = settings & """scale"":" & ScaleJson("Scale_Rule") & ",""from_scale"":" & ScaleJson("Current_Rule") & ",""method"":" & JsonText(NamedText("Design_Method")) & ","
    settings = settings & """options"":" & JsonText(NamedText("Design_Constraints") & ";" & NamedText("Age_Mix")) & ","
    settings = settings & SelectionJson()
    StartBody "{""client"":""workbook"",""draws"":""" & draws & """,""full_report"":" & JsonCell(forReport) & ",""settings"":{" & settings & """engine"":""" & engineName & """}"
    If NamedText("Data_File") = "" Then
        AddRows "data", UsedPart(InputSheet("Data_Sheet"))
    Else
        AddDataFile
    End If
    AddRows "claims_list", UsedPart(InputSheet("Claims_Sheet"))
    FitBody = FinishedBody()
End Function

' The figures that were typed on Tariff. Empty rows keep the others at their row numbers, for the engine's messages.
Private Function SelectionJson() As String
    Dim grid As Variant, lines() As String, top As Long, r As Long, isTyped As Boolean
    grid = GridOf(NamedRange("Fit_Tariff"))
    top = NamedRange("Fit_Tariff").Row - 2
    ReDim lines(0 To top + UBound(grid, 1))
    For r = 0 To UBound(lines)
        lines(r) = "[]"
    Next r
    lines(top) = "[""factor"",""level"",""relativity""]"
    For r = 1 To UBound(grid, 1)
        If Not IsEmpty(grid(r, 4)) Then
            lines(top + r) = "[" & JsonCell(grid(r, 1)) & "," & JsonCell(grid(r, 2)) & "," & JsonCell(grid(r, 4)) & "]"
            isTyped = True
        End If
    Next r
    If isTyped Then SelectionJson = """select"":[" & Join(lines, ",") & "],"
End Function

Private Function ScaleJson(ByVal title As String) As String
    If LCase$(NamedText(title)) = "table" Then
        ScaleJson = JsonRows(NamedRange("Scale_Table"))
    Else
        ScaleJson = JsonText(NamedText(title))
    End If
End Function

' A later engine may offer ranges that this workbook lacks.
Private Function OwnBlocks(ByRef reply As Variant) As Variant
    Dim blocks As Variant, more As Variant, i As Long
    blocks = Member(reply, "blocks")
    more = Member(reply, "more_blocks")
    If Not IsArray(more) Then more = Array()
    For i = 0 To UBound(more)
        If IsFitRange(Member(more(i), "name")) Then
            ReDim Preserve blocks(0 To UBound(blocks) + 1)
            blocks(UBound(blocks)) = more(i)
        End If
    Next i
    For i = 0 To UBound(blocks)
        If Member(blocks(i), "name") = "Fit_Constants" Then
            OwnBlocks = blocks
            Exit Function
        End If
    Next i
    Fail "The engine is older than this workbook. Upgrade xlbms there, and try again."
End Function

Public Function PlacedFit(ByRef reply As Variant) As String
    WriteBack OwnBlocks(reply), mStamps
    mDraws = Member(reply, "draws")
    PlacedFit = "The fit is on the Fit sheet, and its tariff is on Start and Tariff."
    If Member(reply, "reused") = True Then PlacedFit = "The tariff on Start and Tariff was set from the last fit."
End Function

Public Function TariffCells() As Range
    NamedRange("Tariff_Table").Worksheet.Calculate
    Set TariffCells = NamedRange("Tariff_Table")
End Function

Public Function MayReplaceTariff() As Boolean
    MayReplaceTariff = Agrees("Replace the rates on Tariff, and any figures that you typed there?")
End Function

' The fit stays as it is, and so does the record of what it was made from.
Public Function PlacedTariff(ByRef reply As Variant) As String
    Dim kept As Variant
    kept = GridOf(NamedRange("Fit_Stamps"))
    WriteBack OwnBlocks(reply), Array(kept(1, 1), kept(1, 2), kept(1, 3), kept(1, 4), kept(1, 5))
    PlacedTariff = "The tariff is on Tariff, and Quote uses it. Its selected figures stand as your own, so the next fit keeps them."
End Function

Public Function FormulasWork() As Boolean
    Dim grid As Variant
    CalculateEverything
    grid = GridOf(NamedRange("Paper_Difference"))
    If VarType(grid(1, 1)) = vbDouble Then FormulasWork = (grid(1, 1) > 0 And grid(1, 1) < 0.001)
End Function
