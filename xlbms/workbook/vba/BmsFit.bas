' A fit that runs in the background while Excel stays usable. BmsHost says what to fit, and where it goes.
Option Explicit
Option Private Module

' Long enough for a server to restart and take the fit up again.
Private Const PATIENCE_SECONDS As Long = 120
Private Const REPORT_NAME As String = "Bonus-malus report.xlsx"
Private Const REVIEW_NAME As String = "Bonus-malus review.xlsx"
Private mAddress As String
Private mRoute As String
Private mLastHeard As Date
' Empty unless the fit is for a report.
Private mReportPath As String
' A finished fit, until it has been written.
Private mFinished As Variant

Public Sub BmsFitJags()
    StartFit "jags", "", ""
End Sub

Public Sub BmsQuickFit()
    StartFit "fast", "", ""
End Sub

Public Sub BmsSetTariff()
    StartFit "", "", ""
End Sub

Public Sub BmsReport()
    Dim path As String
    On Error GoTo failed
    path = ChooseFile(REPORT_NAME)
    If path <> "" Then BmsReportTo path
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsReportTo(ByVal path As String)
    If LCase$(Right$(path, 5)) = ".xlsx" Then
        StartFit "", path, ""
    Else
        Tell "The report's name must end in .xlsx."
    End If
End Sub

Public Sub BmsReview()
    Dim tariffPath As String, path As String
    On Error GoTo failed
    tariffPath = ChooseFileToOpen("*.json")
    If tariffPath = "" Then Exit Sub
    path = ChooseFile(REVIEW_NAME)
    If path <> "" Then BmsReviewTo tariffPath, path
    Exit Sub
failed:
    Tell Err.Description
End Sub

Public Sub BmsReviewTo(ByVal tariffPath As String, ByVal path As String)
    If LCase$(Right$(path, 5)) = ".xlsx" Then
        StartFit "fast", path, tariffPath
    Else
        Tell "The review's name must end in .xlsx."
    End If
End Sub

Public Function BmsIsFitting() As Boolean
    BmsIsFitting = (mRoute <> "")
End Function

Public Sub BmsCancel()
    If BmsIsFitting() Then
        EndFit
        Tell "The fit was cancelled. The last results are unchanged."
    ElseIf IsArray(mFinished) Then
        mFinished = Empty
        Tell "The fit that could not be written was discarded."
    Else
        Tell "No fit is running."
    End If
End Sub

Public Sub BmsRetry()
    Dim path As String
    If Not IsArray(mFinished) Then
        Tell "No finished fit is waiting to be written."
        Exit Sub
    End If
    If mReportPath <> "" Then
        path = ChooseFile(REPORT_NAME)
        If path = "" Then Exit Sub
        mReportPath = path
    End If
    Deliver
End Sub

' Whether the file may close. A poll that is still due would open it again.
Public Function MayClose() As Boolean
    MayClose = True
    If BmsIsFitting() Then
        MayClose = Agrees("A fit is running. Cancel it and close?")
        If MayClose Then EndFit
    ElseIf IsArray(mFinished) Then
        MayClose = Agrees("A finished fit has not been written, and Retry would write it. Close without it?")
    End If
End Function

Private Sub StartFit(ByVal engineName As String, ByVal reportPath As String, ByVal tariffPath As String)
    Dim body As String
    If BmsIsFitting() Then
        Tell "A fit is running. Wait for it, or press Cancel."
        Exit Sub
    End If
    If IsArray(mFinished) Then
        If Not Agrees("A finished fit has not been written, and Retry would write it. Discard it, and fit again?") Then Exit Sub
        mFinished = Empty
    End If
    On Error GoTo failed
    ForgetOutage
    mAddress = Engine()
    If Not ReadyToFit(reportPath = "") Then Exit Sub
    Application.StatusBar = "BMS: sending the data"
    body = FitBody(engineName, reportPath <> "")
    If tariffPath <> "" Then body = "{""review"":{""name"":" & JsonText(FileNameOf(tariffPath)) & ",""content"":""" & FileAsBase64(tariffPath) & """}," & Mid$(body, 2)
    mRoute = "/v1/fits/" & Member(Demand(mAddress, "POST", "/v1/fits", body), "id")
    mReportPath = reportPath
    mLastHeard = Now
    PollLater
    Exit Sub
failed:
    GiveUp Err.Description
End Sub

Public Sub BmsPoll()
    Dim reply As Variant, state As String
    If Not BmsIsFitting() Then Exit Sub
    On Error GoTo failed
    reply = FitState()
    state = Member(reply, "state")
    If state = "queued" Or state = "running" Then
        Application.StatusBar = "BMS: " & Int(100 * Member(reply, "progress")) & "% " & Member(reply, "message")
        PollLater
    ElseIf state = "done" Then
        mFinished = Demand(mAddress, "GET", mRoute & IIf(mReportPath = "", "/sheets", "/report?base64=true"), "")
        EndFit
        Deliver
    ElseIf state = "cancelled" Then
        GiveUp "The fit was cancelled."
    Else
        GiveUp Member(Member(reply, "error"), "message")
    End If
    Exit Sub
failed:
    GiveUp Err.Description
End Sub

Private Sub Deliver()
    Dim outcome As String
    On Error GoTo failed
    If mReportPath = "" Then
        outcome = PlacedFit(mFinished) & vbLf & Listed("", Member(mFinished, "warnings"))
    Else
        SaveBase64 mReportPath, Member(mFinished, "content")
        OpenFile mReportPath
        outcome = "The report is saved as " & mReportPath & ". It comes from the data, so it has no median that you typed over."
    End If
    mFinished = Empty
    Tell outcome
    Exit Sub
failed:
    Tell Err.Description & vbLf & vbLf & "The last results are unchanged, and the new fit is kept. Correct that, and press Retry."
End Sub

Private Function FitState() As Variant
    On Error GoTo silence
    FitState = Request(mAddress, "GET", mRoute & "?brief=true", "")
    mLastHeard = Now
    Exit Function
silence:
    If DateDiff("s", mLastHeard, Now) > PATIENCE_SECONDS Then Fail Err.Description
    FitState = Array("state", "running", "progress", 0, "message", "Waiting for the engine to answer again")
End Function

Private Sub GiveUp(ByVal reason As String)
    EndFit
    Tell reason & vbLf & vbLf & "The last results are unchanged."
End Sub

' Stops the polling, and has the engine forget the fit.
Private Sub EndFit()
    Dim route As String
    route = mRoute
    mRoute = ""
    CancelPoll
    Application.StatusBar = False
    If route = "" Then Exit Sub
    On Error Resume Next ' an engine that cannot be reached forgets the fit by itself in time
    Request mAddress, "DELETE", route, ""
End Sub
