' Requests to the engine. Both connections speak the server's routes.
Option Explicit
Option Private Module

Private Const HEALTH_SECONDS As Long = 3
Private Const OUTAGE_SECONDS As Long = 20
Private Const TRUSTED_SECONDS As Long = 30
Private Const NOT_READY As String = "?"
Private mAddress As String
Private mOutage As String
Private mLastTry As Double
' The last few requests that were slow, with their replies. Excel calculates a formula again for many reasons.
Private Const SLOW_SECONDS As Long = 1
Private mSlow(0 To 7, 0 To 1) As Variant
Private mNextSlow As Long

' The parsed reply, whatever its status. An engine that cannot be reached raises an error, and is then
' not tried again for a while, so that a sheet of formulas costs one time-out.
Public Function Request(ByVal address As String, ByVal verb As String, ByVal route As String, ByRef body As String) As Variant
    Dim reply As String, since As Double
    since = Abs(Timer - mLastTry)
    If address = mAddress And mOutage <> "" And since < OUTAGE_SECONDS Then Fail mOutage
    On Error GoTo unreachable
    ' Real work may be slow, so a quick question first tells a busy server from a dead one.
    If address <> LOCAL_ENGINE And (address <> mAddress Or mOutage <> "" Or since > TRUSTED_SECONDS) Then
        reply = Exchange(address, "GET", "/healthz", "", HEALTH_SECONDS)
    End If
    reply = Exchange(address, verb, route, body, IIf(verb = "POST" Or route Like "*base64*", 75 + Len(body) \ 500000, 15))
    Request = ParseJson(reply)
    NoteAttempt address, ""
    Exit Function
unreachable:
    NoteAttempt address, Err.Description
    Fail mOutage
End Function

' The same, but a refusal raises an error too.
Public Function Demand(ByVal address As String, ByVal verb As String, ByVal route As String, ByRef body As String) As Variant
    Dim reply As Variant
    reply = Request(address, verb, route, body)
    If IsArray(Member(reply, "error")) Then Fail Member(Member(reply, "error"), "message")
    Demand = reply
End Function

Public Sub ForgetOutage()
    NoteAttempt "", ""
End Sub

Private Sub NoteAttempt(ByVal address As String, ByVal outage As String)
    mAddress = address
    mOutage = outage
    mLastTry = Timer
End Sub

' An argument as JSON, or NOT_READY while Excel has yet to calculate it.
Public Function ArgumentJson(ByVal source As Variant) As String
    If IsUncalculated(source) Then
        ArgumentJson = NOT_READY
    Else
        ArgumentJson = JsonRows(source)
    End If
End Function

' A worksheet function's result. Each part is one argument as JSON, or empty if it was left out.
Public Function Calculated(ByVal title As String, ByRef parts() As String) As Variant
    Dim reply As Variant, failure As Variant, i As Long
    On Error GoTo failed
    If title = "BMS_SEARCH" Then
        If IsInFunctionWizard(title) Then Fail "A search takes seconds, so it runs only once the formula is entered."
    End If
    For i = 0 To UBound(parts)
        If parts(i) = "" Then parts(i) = "null"
        If parts(i) = NOT_READY Then
            Calculated = ErrorValue("#N/A")
            Exit Function
        End If
    Next i
    reply = FunctionReply(title, "{""args"":[" & Join(parts, ",") & "]}")
    failure = Member(reply, "error")
    If IsArray(failure) Then
        Calculated = Explained(title, Member(failure, "message"), Member(failure, "code"))
    Else
        Calculated = ResultCells(Member(reply, "cells"))
    End If
    Exit Function
failed:
    Calculated = Explained(title, Err.Description, "#N/A")
End Function

Private Function FunctionReply(ByVal title As String, ByRef body As String) As Variant
    Dim address As String, reply As Variant, started As Double, i As Long
    address = Engine()
    For i = 0 To UBound(mSlow, 1)
        If Len(mSlow(i, 0)) = Len(address) + Len(title) + Len(body) Then
            If mSlow(i, 0) = address & title & body Then
                FunctionReply = mSlow(i, 1)
                Exit Function
            End If
        End If
    Next i
    started = Timer
    reply = Request(address, "POST", "/v1/functions/" & title, body)
    If (title = "BMS_SEARCH" Or Timer - started > SLOW_SECONDS) And Not IsArray(Member(reply, "error")) Then
        mSlow(mNextSlow, 0) = address & title & body
        mSlow(mNextSlow, 1) = reply
        mNextSlow = (mNextSlow + 1) Mod (UBound(mSlow, 1) + 1)
    End If
    FunctionReply = reply
End Function

Private Function ResultCells(ByVal lines As Variant) As Variant
    Dim grid() As Variant, items As Variant, r As Long, c As Long
    items = lines(0)
    ReDim grid(1 To UBound(lines) + 1, 1 To UBound(items) + 1)
    For r = 0 To UBound(lines)
        items = lines(r)
        For c = 0 To UBound(items)
            If IsArray(items(c)) Then
                grid(r + 1, c + 1) = ErrorValue(Member(items(c), "error"))
            ElseIf IsEmpty(items(c)) Then
                grid(r + 1, c + 1) = ""
            Else
                grid(r + 1, c + 1) = items(c)
            End If
        Next c
    Next r
    If UBound(lines) = 0 And UBound(items) = 0 Then ResultCells = grid(1, 1) Else ResultCells = grid
End Function
