' A formula is saved with the path of its author's add-in. This points such formulas at ours.
Option Explicit
Option Private Module

' The workbooks that the user has been told about.
Private mTold As String

' Excel may refuse just after Enable Editing, so a failure on opening is passed over, and activation tries again.
Public Sub MendLinks(ByVal book As Workbook, ByVal mayComplain As Boolean)
    Dim links As Variant, link As Variant, wasSaved As Boolean, alerts As Boolean, reason As String
    alerts = Application.DisplayAlerts
    On Error GoTo failed
    links = book.LinkSources(xlExcelLinks)
    If Not IsArray(links) Then Exit Sub
    wasSaved = book.Saved
    For Each link In links
        If IsAnotherCopy(link) Then
            Application.DisplayAlerts = False
            book.ChangeLink link, ThisWorkbook.FullName, xlExcelLinks
        End If
    Next link
    Application.DisplayAlerts = alerts
    book.Saved = wasSaved
    Exit Sub
failed:
    reason = Err.Description
    Application.DisplayAlerts = alerts
    If Not mayComplain Or Not IsArray(links) Or InStr(mTold, vbLf & book.FullName & vbLf) > 0 Then Exit Sub
    mTold = mTold & vbLf & book.FullName & vbLf
    Tell book.Name & " calls another copy of the BMS add-in, and could not be pointed at yours: " & reason & " Unprotect its sheets, save it, and open it again."
End Sub

' A browser saves a second download as BMS (1).xlam.
Private Function IsAnotherCopy(ByVal path As String) As Boolean
    Dim title As String
    If LCase$(path) = LCase$(ThisWorkbook.FullName) Then Exit Function
    title = LCase$(Mid$(path, InStrRev(Replace(path, "/", "\"), "\") + 1))
    title = Replace(Replace(title, "%20", ""), " ", "")
    IsAnotherCopy = (title = "bms.xlam" Or title Like "bms(#*).xlam")
End Function
