' Saving, loading, publishing and fetching a tariff. BmsHost says which cells hold the tariff, and where a loaded one goes.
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
    PlaceTariff Demand(Engine(), "POST", "/v1/tariff-sheets", "{""tariff"":{""name"":" & JsonText(FileNameOf(path)) & ",""content"":""" & FileAsBase64(path) & """}}")
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsPublishTariff()
    Dim title As String, note As String, effective As String
    On Error GoTo failed
    title = Ask("Under which name? A name that is in use gets its next version." & PublishedNames(), "")
    If title = "" Then Exit Sub
    ' Cancel gives an empty text, so a word stands for no note.
    note = Ask("A note for your colleagues, such as what has changed:", "none")
    If note = "" Then Exit Sub
    effective = Ask("From which date is it in force? Write it as in 2027-01-31.", "today")
    If effective = "" Then Exit Sub
    Publish title, IIf(note = "none", "", note), IIf(LCase$(effective) = "today", "", effective)
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsPublishTariffAs(ByVal title As String, ByVal note As String)
    Publish title, note, ""
End Sub

Private Sub Publish(ByVal title As String, ByVal note As String, ByVal effective As String)
    Dim reply As Variant, body As String
    On Error GoTo failed
    body = "{""tariff"":" & JsonRows(TariffCells()) & ",""note"":" & JsonText(note)
    If effective <> "" Then body = body & ",""effective"":" & JsonText(effective)
    reply = Demand(TeamServer(), "POST", "/v1/tariffs/" & InAddress(title), body & "}")
    Tell "Published " & Member(reply, "name") & ", version " & Member(reply, "version") & "."
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsFetchTariff()
    Dim title As String, version As String
    On Error GoTo failed
    title = Ask("Which tariff?" & PublishedNames(), "")
    If title <> "" Then version = Ask("Which version? Give its number.", "latest")
    If version = "" Then Exit Sub
    If MayReplaceTariff() Then BmsFetchTariffNamed title, version
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsFetchTariffNamed(ByVal title As String, ByVal version As String)
    Dim query As String
    On Error GoTo failed
    If LCase$(version) <> "latest" Then
        If Not version Like "[1-9]*" Or version Like "*[!0-9]*" Then Fail "A version is a number from 1, or the word latest."
        query = "?version=" & version
    End If
    PlaceTariff Demand(TeamServer(), "GET", "/v1/tariffs/" & InAddress(title) & "/sheets" & query, "")
    Exit Sub
failed:
    Tell Err.Description
End Sub

Private Sub PlaceTariff(ByVal reply As Variant)
    Tell PlacedTariff(reply) & vbLf & Listed("Warning: ", Member(reply, "warnings"))
End Sub

Private Function TeamServer() As String
    ForgetOutage
    TeamServer = Engine()
    If Engine() = LOCAL_ENGINE Then Fail "Published tariffs are kept on your team's server. Press Connection, and give its address."
End Function

' As many as a dialog has room for.
Private Function PublishedNames() As String
    Dim tariffs As Variant, result As String, i As Long
    tariffs = Member(Demand(TeamServer(), "GET", "/v1/tariffs", ""), "tariffs")
    For i = 0 To UBound(tariffs)
        If Len(result) < 700 Then result = result & vbLf & Member(tariffs(i), "name") & " (version " & Member(tariffs(i), "version") & ")"
    Next i
    PublishedNames = IIf(result = "", " None has been published yet.", " Published so far:" & result)
End Function

' The name as a part of an address: each of its bytes in UTF-8, escaped.
Private Function InAddress(ByVal title As String) As String
    Dim result As String, code As Long, i As Long
    If title Like "*[/\]*" Or title Like ".*" Then Fail "A tariff's name has only letters, digits, spaces and the marks . - _"
    For i = 1 To Len(title)
        code = AscW(Mid$(title, i, 1)) And 65535
        If code < 128 Then
            result = result & Escaped(code)
        ElseIf code < 2048 Then
            result = result & Escaped(192 + code \ 64) & Escaped(128 + code Mod 64)
        Else
            result = result & Escaped(224 + code \ 4096) & Escaped(128 + (code \ 64) Mod 64) & Escaped(128 + code Mod 64)
        End If
    Next i
    InAddress = result
End Function

Private Function Escaped(ByVal code As Long) As String
    If Chr$(code And 127) Like "[0-9A-Za-z]" And code < 128 Then Escaped = Chr$(code) Else Escaped = "%" & Right$("0" & Hex$(code), 2)
End Function

Public Function FileNameOf(ByVal path As String) As String
    FileNameOf = Mid$(path, InStrRev(Replace(path, "/", "\"), "\") + 1)
End Function
