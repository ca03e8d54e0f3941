' Save Tariff and Load Tariff. BmsHost says which cells hold the tariff, and where a loaded one goes.
Option Explicit
Option Private Module

Public Sub BmsSaveTariff()
    Dim path As String
    On Error GoTo failed
    path = ChooseFile("tariff.json")
    If path <> "" Then BmsSaveTariffTo path
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsSaveTariffTo(ByVal path As String)
    On Error GoTo failed
    If LCase$(Right$(path, 5)) <> ".json" Then Fail "A tariff's name must end in .json."
    ForgetOutage
    SaveBase64 path, Member(Demand(Engine(), "POST", "/v1/tariff-files", "{""tariff"":" & JsonRows(TariffCells()) & "}"), "content")
    Tell "Saved " & path & ", with the selected figures."
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsLoadTariff()
    Dim path As String
    On Error GoTo failed
    path = ChooseFileToOpen("*.json")
    If path = "" Then Exit Sub
    If MayReplaceTariff() Then BmsLoadTariffFrom path
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsLoadTariffFrom(ByVal path As String)
    On Error GoTo failed
    ForgetOutage
    PlaceTariff "{""tariff"":{""name"":" & JsonText(FileNameOf(path)) & ",""content"":""" & FileAsBase64(path) & """}}"
    Exit Sub
failed:
    Tell Err.Description
End Sub

Private Sub PlaceTariff(ByRef body As String)
    Dim reply As Variant
    reply = Demand(Engine(), "POST", "/v1/tariff-sheets", body)
    Tell PlacedTariff(reply) & vbLf & Listed("Warning: ", Member(reply, "warnings"))
End Sub

Public Function FileNameOf(ByVal path As String) As String
    FileNameOf = Mid$(path, InStrRev(Replace(path, "/", "\"), "\") + 1)
End Function
