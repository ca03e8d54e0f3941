' Writes a fit to new sheets of the user's workbook: all of them or none, and nothing on the sheets that were there.
Option Explicit
Option Private Module

Private Const TEXT_COLUMNS As Long = 8
Private Const LETTERS_A_LINE As Long = 125

Public Sub RequireOpenStructure(ByVal book As Workbook)
    If book.ProtectStructure Then Fail book.Name & " is protected, so no sheet can be added. Unprotect the workbook."
End Sub

' Returns what the sheets and their names start with, such as Model1.
Public Function AddFitSheets(ByVal book As Workbook, ByVal pages As Variant) As String
    Dim stem As String, sheet As Worksheet, added As New Collection, i As Long, reason As String
    RequireOpenStructure book
    stem = FreeStem(book)
    On Error GoTo failed
    For i = 0 To UBound(pages)
        Set sheet = book.Worksheets.Add(, book.Sheets(book.Sheets.Count), 1)
        added.Add sheet
        sheet.Name = stem & " " & Member(pages(i), "name")
        WritePage sheet, Member(pages(i), "parts"), stem
    Next i
    book.Activate
    added(1).Activate
    AddFitSheets = stem
    Exit Function
failed:
    reason = Err.Description
    TakeBack book, added, stem
    Fail "The fit could not be written: " & reason
End Function

Private Function FreeStem(ByVal book As Workbook) As String
    Dim taken As String, item As Object, n As Long
    For Each item In book.Sheets
        taken = taken & vbLf & Replace(item.Name, " ", "_")
    Next item
    For Each item In book.Names
        taken = taken & vbLf & item.Name
    Next item
    n = 1
    Do While InStr(LCase$(taken), vbLf & "model" & n & "_") > 0
        n = n + 1
    Loop
    FreeStem = "Model" & n
End Function

Private Sub TakeBack(ByVal book As Workbook, ByVal added As Collection, ByVal stem As String)
    Dim sheet As Variant, alerts As Boolean
    alerts = Application.DisplayAlerts
    Application.DisplayAlerts = False
    On Error Resume Next ' the names may not have been made yet
    book.Names(stem & "_Classes").Delete
    book.Names(stem & "_Effects").Delete
    book.Names(stem & "_Tariff").Delete
    For Each sheet In added
        sheet.Delete
    Next sheet
    Application.DisplayAlerts = alerts
End Sub

' A part is a paragraph, with its style, or the rows of a table.
Private Sub WritePage(ByVal sheet As Worksheet, ByVal parts As Variant, ByVal stem As String)
    Dim i As Long, row As Long
    sheet.Range("A:Z").ColumnWidth = 15
    sheet.Range("A:B").ColumnWidth = 26
    row = 1
    For i = 0 To UBound(parts)
        If IsArray(Member(parts(i), "rows")) Then
            row = row + WrittenTable(sheet.Cells(row, 1), parts(i), stem) + 1
        Else
            WriteParagraph sheet.Cells(row, 1), Member(parts(i), "text"), Member(parts(i), "style")
            row = row + 1
        End If
    Next i
End Sub

Private Sub WriteParagraph(ByVal cell As Range, ByVal content As String, ByVal style As String)
    EnterAndConfirm cell, Entries(Array(Array(content)))
    cell.Font.Bold = (style = "heading" Or style = "alarm")
    cell.Font.Italic = (style = "note")
    If style = "alarm" Or style = "doubt" Then cell.Font.Color = RGB(192, 0, 0)
    cell.Resize(1, TEXT_COLUMNS).Merge
    cell.WrapText = True
    cell.VerticalAlignment = xlTop
    cell.RowHeight = Application.WorksheetFunction.Min(409, 15 * (1 + Len(content) \ LETTERS_A_LINE) + 3)
End Sub

' Returns its height. A defined name takes the table's last columns.
Private Function WrittenTable(ByVal corner As Range, ByRef part As Variant, ByVal stem As String) As Long
    Dim grid As Variant, formats As Variant, area As Range, c As Long, breadth As Long
    grid = Entries(Member(part, "rows"))
    formats = Member(part, "formats")
    Set area = corner.Resize(UBound(grid, 1), UBound(grid, 2))
    EnterAndConfirm area, grid
    For c = 0 To UBound(formats)
        area.Columns(c + 1).NumberFormat = formats(c)
        area.Columns(c + 1).HorizontalAlignment = IIf(formats(c) = "General", xlLeft, xlRight)
    Next c
    area.Rows(1).Font.Bold = True
    area.Rows(1).Font.Color = RGB(255, 255, 255)
    area.Rows(1).Interior.Color = RGB(31, 56, 100)
    area.Rows(1).WrapText = True
    breadth = Member(part, "named_columns")
    If breadth > 0 Then PointNameAt stem & "_" & Member(part, "name"), area.Columns(area.Columns.Count - breadth + 1).Resize(, breadth)
    WrittenTable = area.Rows.Count
End Function
