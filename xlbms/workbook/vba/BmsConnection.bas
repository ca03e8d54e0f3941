' Which engine to use, and whether this user has agreed to send it anything.
' Consent, the token and the proxy are kept per user and per address, and never in a workbook.
Option Explicit
Option Private Module

Public Const LOCAL_ENGINE As String = "local"
Private Const AGREED As String = "yes:"
Private mDeclined As String

' LOCAL_ENGINE, or the address of a server that this user has agreed to.
Public Function Engine() As String
    Dim address As String
    RequireWindows
    If ChosenEngine() = LOCAL_ENGINE Then
        Engine = LOCAL_ENGINE
        Exit Function
    End If
    address = CheckedAddress(ChosenEngine())
    If SecretFor(address) = "" And mDeclined <> address Then
        If Agrees(ConsentQuestion(address)) Then
            KeepUserSetting "servers", address, AGREED
        Else
            mDeclined = address
        End If
    End If
    If SecretFor(address) = "" Then Fail "Nothing was sent to " & address & ", which you have not agreed to use. Press Connection."
    Engine = address
End Function

Public Function TokenFor(ByVal address As String) As String
    TokenFor = Mid$(SecretFor(address), Len(AGREED) + 1)
End Function

' Empty if there is none.
Public Function ProxyFor(ByVal address As String) As String
    ProxyFor = UserSetting("proxies", address)
End Function

' The engine that this file was built or saved with.
Public Function EngineInFile() As String
    EngineInFile = LOCAL_ENGINE
    If LCase$(NamedText("Connection_Mode")) <> LOCAL_ENGINE Then EngineInFile = NamedText("Connection_Server")
End Function

Public Sub BmsChooseConnection()
    Dim address As String, token As String, proxy As String
    On Error GoTo failed
    RequireWindows
    address = Ask("Type local to use Python on this computer, or the address of your team's server.", ChosenEngine())
    If address = "" Then Exit Sub
    If LCase$(address) <> LOCAL_ENGINE Then
        address = CheckedAddress(address)
        If SecretFor(address) = "" Then
            If Not Agrees(ConsentQuestion(address)) Then Exit Sub
        End If
        token = Ask("Paste your token for " & address & ". Leave this empty to keep the saved one, or if the server needs none.", "")
        proxy = Ask("If you reach that server through a proxy, give it as name:8080. Otherwise leave none.", IIf(ProxyFor(address) = "", "none", ProxyFor(address)))
    End If
    BmsConnect address, token, proxy
    Exit Sub
failed:
    Tell Err.Description
End Sub

' Use this engine from now on. Calling it counts as consent to the address. An empty token or proxy stays as it was.
Public Sub BmsConnect(ByVal address As String, ByVal token As String, Optional ByVal via As Variant)
    Dim reply As Variant, proxy As String
    On Error GoTo failed
    If Not IsMissing(via) Then proxy = via
    If LCase$(address) = LOCAL_ENGINE Then
        address = LOCAL_ENGINE
    Else
        address = CheckedAddress(address)
        If token Like "*[!0-9A-Za-z_-]*" Then Fail "A token has only letters, digits, - and _. Paste it again."
        If proxy Like "*[!0-9A-Za-z.:/_-]*" Then Fail "Give the proxy as name:8080, or none."
        If proxy <> "" Then KeepUserSetting "proxies", address, IIf(LCase$(proxy) = "none", "", proxy)
        If token = "" Then token = TokenFor(address)
        KeepUserSetting "servers", address, AGREED & token
    End If
    KeepEngine address
    ForgetOutage
    reply = Demand(Engine(), "GET", "/v1/functions", "")
    CalculateEverything
    Tell "Connected to " & address & ", xlbms " & Member(reply, "version") & "."
    Exit Sub
failed:
    Tell Err.Description
End Sub

Private Function SecretFor(ByVal address As String) As String
    SecretFor = UserSetting("servers", address)
End Function

Private Function ConsentQuestion(ByVal address As String) As String
    Dim question As String
    question = "BMS wants to send your risk classes, and your claims data when you fit, to" & vbLf & vbLf & address
    If Left$(address, 5) = "http:" Then question = question & vbLf & "(not encrypted)"
    ConsentQuestion = question & vbLf & vbLf & "You have not used that server before. Do you trust it?"
End Function

' An @ or a look-alike letter could disguise the host, so only plain characters pass.
Private Function CheckedAddress(ByVal address As String) As String
    Dim bare As String
    Do While Right$(address, 1) = "/"
        address = Left$(address, Len(address) - 1)
    Loop
    bare = Replace(Replace(address, "[", ""), "]", "")
    If Not (address Like "http://?*" Or address Like "https://?*") Or bare Like "*[!0-9A-Za-z.:/_~-]*" Or Len(address) > 200 Then
        Fail "The server's address must look like https://name:8765. Press Connection."
    End If
    CheckedAddress = address
End Function

Public Function ServerAdvice(ByVal address As String) As String
    If ProxyFor(address) = "" Then
        ServerAdvice = "Check that it is running. If your browser reaches it, press Connection and give your proxy: macros do not use the browser's."
    Else
        ServerAdvice = "Check that it is running, and the proxy " & ProxyFor(address) & ", which Connection changes."
    End If
End Function
