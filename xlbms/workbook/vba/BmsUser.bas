' Everything that is said to the user, or asked of them.
Option Explicit
Option Private Module

Private Const LONGEST As Long = 950
Private mQuiet As Boolean
Private mLast As String

' For scripts: show no dialogs, and answer no to every question. BmsLastMessage gives what was said.
Public Sub BmsQuiet(ByVal quiet As Boolean)
    mQuiet = quiet
End Sub

Public Function IsQuiet() As Boolean
    IsQuiet = mQuiet
End Function

Public Function BmsLastMessage() As String
    BmsLastMessage = mLast
End Function

' A message box holds about a thousand characters, so a long message takes several.
Public Sub Tell(ByVal message As String)
    Dim cut As Long
    mLast = message
    If mQuiet Then Exit Sub
    Do While Len(message) > LONGEST
        cut = InStrRev(message, vbLf, LONGEST)
        If cut < LONGEST \ 2 Then cut = LONGEST
        If ShowBox(Left$(message, cut) & vbLf & "OK shows the rest.", vbOKCancel) <> vbOK Then Exit Sub
        message = Mid$(message, cut + 1)
    Loop
    ShowBox message, vbOKOnly
End Sub

Public Function Agrees(ByVal question As String) As Boolean
    mLast = question
    If Not mQuiet Then Agrees = (ShowBox(question, vbYesNo + vbQuestion + vbDefaultButton2) = vbYes)
End Function

Public Function Ask(ByVal question As String, ByVal suggestion As String) As String
    Dim answer As String
    If Not mQuiet Then answer = InputBox(question, "BMS", suggestion)
    If Len(answer) >= 254 Then Fail "This box keeps only 254 characters, so your answer may have been cut. Nothing was done. Shorten it, or use BMS.xlsm, which has a cell for each setting."
    Ask = Trim$(answer)
End Function

' Each of the texts on a line of its own, after the prefix.
Public Function Listed(ByVal prefix As String, ByVal texts As Variant) As String
    Dim i As Long, result As String
    For i = 0 To UBound(texts)
        result = result & vbLf & prefix & texts(i)
    Next i
    Listed = result
End Function

Public Sub Fail(ByVal message As String)
    Err.Raise 1513, "BMS", message
End Sub
