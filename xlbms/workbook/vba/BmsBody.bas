' A large request, gathered in pieces and joined once. It is passed on by reference, so Excel holds it at most twice.
Option Explicit
Option Private Module

Private Const ROWS_A_PIECE As Long = 2000
Private mPieces() As String
Private mUsed As Long

Public Sub StartBody(ByVal opening As String)
    ReDim mPieces(0 To 15)
    mUsed = 0
    AddText opening
End Sub

Public Sub AddText(ByRef piece As String)
    If mUsed > UBound(mPieces) Then
        ReDim Preserve mPieces(0 To 2 * mUsed)
    End If
    mPieces(mUsed) = piece
    mUsed = mUsed + 1
End Sub

' A member that holds a range's rows. Only a few of them are read at a time.
Public Sub AddRows(ByVal title As String, ByVal area As Range)
    Dim top As Long, height As Long, spelt As String
    AddText "," & JsonText(title) & ":["
    For top = 1 To area.Rows.Count Step ROWS_A_PIECE
        height = area.Rows.Count - top + 1
        If height > ROWS_A_PIECE Then height = ROWS_A_PIECE
        spelt = JsonRows(DataValues(area.Cells(top, 1).Resize(height, area.Columns.Count)))
        AddText IIf(top > 1, ",", "") & Mid$(spelt, 2, Len(spelt) - 2)
    Next top
    AddText "]"
End Sub

Public Function FinishedBody() As String
    AddText "}"
    FinishedBody = Join(mPieces, "")
    ReDim mPieces(0 To 0)
End Function
