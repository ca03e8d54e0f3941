' Writes a fit into the workbook: all of it or none of it, and only into the ranges that belong to the fit.
' A block is a named range and its new rows.
Option Explicit
Option Private Module

Public Sub WriteBack(ByVal blocks As Variant, ByVal stamps As Variant)
    Dim titles() As String, fresh() As Variant, saved() As Variant
    Dim i As Long, last As Long, reached As Long, calculation As Long, reason As String
    last = UBound(blocks) + 1
    ReDim titles(0 To last)
    ReDim fresh(0 To last)
    ReDim saved(0 To last)
    For i = 0 To last - 1
        titles(i) = Member(blocks(i), "name")
        fresh(i) = Entries(Member(blocks(i), "rows"))
    Next i
    titles(last) = "Fit_Stamps"
    fresh(last) = Entries(Array(stamps))
    RequireUnprotected
    For i = 0 To last
        RequireRoom titles(i), fresh(i)
        ShowAllRows NamedRange(titles(i)).Worksheet
        saved(i) = Snapshot(NamedRange(titles(i)))
    Next i

    calculation = Application.Calculation
    Application.Calculation = xlCalculationManual
    On Error GoTo failed
    For reached = 0 To last
        Place titles(reached), fresh(reached)
    Next reached
    On Error GoTo 0
    Application.Calculation = calculation
    ' Also under manual calculation: the old scale must not stand beside the new fit.
    CalculateChanges
    Exit Sub
failed:
    reason = Err.Description
    Restore titles, saved, reached
    Application.Calculation = calculation
    CalculateChanges
    Fail "The fit could not be written: " & reason
End Sub

Public Sub RequireUnprotected()
    Dim title As Variant, sheet As Worksheet
    For Each title In Split(FIT_RANGES, ",")
        Set sheet = NamedRange(title).Worksheet
        If sheet.ProtectContents Then Fail "The sheet " & sheet.Name & " is protected, so a fit cannot be written. Unprotect it."
    Next title
End Sub

Public Function IsFitRange(ByVal title As String) As Boolean
    IsFitRange = (InStr("," & FIT_RANGES & ",", "," & title & ",") > 0)
End Function

Private Sub Restore(ByRef titles() As String, ByRef saved() As Variant, ByVal reached As Long)
    Dim i As Long
    On Error Resume Next ' the block that failed may fail again, and the others must still be put back
    For i = reached To 0 Step -1
        NamedRange(titles(i)).ClearContents
        PointNameAt titles(i), Extent(titles(i), saved(i))
        PutEntries NamedRange(titles(i)), saved(i)
        If titles(i) = "Fit_Parameters" Then PointAtEffects NamedRange(titles(i)), saved(i)
    Next i
End Sub

Private Function Extent(ByVal title As String, ByRef grid As Variant) As Range
    Set Extent = NamedRange(title).Cells(1, 1).Resize(UBound(grid, 1), UBound(grid, 2))
End Function

Private Sub Place(ByVal title As String, ByVal grid As Variant)
    Dim area As Range
    Set area = Extent(title, grid)
    NamedRange(title).ClearContents
    If Not IsBlank(NamedRange(title)) Then Fail PlaceOf(NamedRange(title)) & " could not be cleared. Remove any filter there."
    PointNameAt title, area
    If title = "Fit_Form" Then area.NumberFormat = "General"
    EnterAndConfirm area, grid
    If title = "Fit_Form" Then KeepAsText area, grid
    If title = "Fit_Parameters" Then PointAtEffects area, grid
End Sub

' In a General cell, Excel would turn a level such as 1-2 or 01 into a date or a number as it is typed.
Private Sub KeepAsText(ByVal area As Range, ByRef grid As Variant)
    Dim r As Long
    For r = 1 To UBound(grid, 1)
        If VarType(grid(r, 2)) = vbString Then area.Cells(r, 2).NumberFormat = "@"
    Next r
End Sub

Private Function IsBlank(ByVal area As Range) As Boolean
    Dim item As Variant
    For Each item In GridOf(RangeValues(area))
        If Not IsEmpty(item) Then Exit Function
    Next item
    IsBlank = True
End Function

' The effects are the rows above paid_share. Negative binomial counts add two.
Private Sub PointAtEffects(ByVal parameters As Range, ByRef grid As Variant)
    Dim r As Long
    For r = 2 To UBound(grid, 1)
        If grid(r, 2) = "'paid_share" Then PointNameAt "Effects", parameters.Cells(1, 2).Resize(r - 1, 2)
    Next r
End Sub

Private Sub RequireRoom(ByVal title As String, ByRef grid As Variant)
    Dim area As Range, present As Variant, height As Long, breadth As Long, r As Long, c As Long
    If Not IsFitRange(title) And title <> "Fit_Stamps" Then Fail "The engine sent a range that is not the fit's: " & title
    Set area = Extent(title, grid)
    height = NamedRange(title).Rows.Count
    breadth = NamedRange(title).Columns.Count
    present = GridOf(RangeValues(area))
    For r = 1 To UBound(present, 1)
        For c = 1 To UBound(present, 2)
            If (r > height Or c > breadth) And Not IsEmpty(present(r, c)) Then
                Fail "The fit needs " & PlaceOf(area.Cells(r, c)) & ", which is not empty. Move it."
            End If
        Next c
    Next r
End Sub
