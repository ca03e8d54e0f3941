' Share: a copy with no macros, which the engine builds from the sheets as they stand.
Option Explicit
Option Private Module

Public Sub BmsShareCopy()
    Dim withData As Boolean, path As String
    On Error GoTo failed
    withData = Agrees("Include the policy rows in the copy? Choose No unless the reader may see them.")
    path = ChooseFile("Bonus-malus tariff.xlsx")
    If path <> "" Then BmsShareTo path, withData
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsShareTo(ByVal path As String, ByVal withData As Boolean)
    Dim titles As Variant, i As Long
    On Error GoTo failed
    If LCase$(Right$(path, 5)) <> ".xlsx" Then Fail "The copy's name must end in .xlsx."
    ForgetOutage
    CalculateChanges
    titles = Split(SHARED_RANGES, ",")
    For i = 0 To UBound(titles)
        titles(i) = JsonText(titles(i)) & ":" & JsonRows(NamedRange(IIf(titles(i) = "Scale_Rule", "Scale_Used", titles(i))))
    Next i
    StartBody "{""ranges"":{" & Join(titles, ",") & "}"
    If withData Then
        If NamedText("Data_File") <> "" Then Fail "The policy rows are in the file named on Settings. Share without them, and send that file."
        AddRows "data", UsedPart(InputSheet("Data_Sheet"))
        AddRows "claims_list", UsedPart(InputSheet("Claims_Sheet"))
    End If
    SaveBase64 path, Member(Demand(Engine(), "POST", "/v1/shares", FinishedBody()), "content")
    Tell "Saved " & path & IIf(withData, ", with the policy rows.", ", without the policy rows.")
    Exit Sub
failed:
    Tell Err.Description
End Sub
