' What the add-in does when any workbook opens or comes to the front.
Option Explicit

Private WithEvents mExcel As Application
Private mDescribed As Boolean

Public Sub Listen()
    Dim book As Workbook
    Set mExcel = Application
    For Each book In Workbooks
        MendLinks book, True
    Next book
    Describe
End Sub

Private Sub mExcel_WorkbookOpen(ByVal Wb As Workbook)
    MendLinks Wb, False
End Sub

Private Sub mExcel_WorkbookActivate(ByVal Wb As Workbook)
    MendLinks Wb, True
    Describe
End Sub

' Excel refuses the argument help until some workbook shows, so it is tried until it is taken.
Private Sub Describe()
    If mDescribed Then Exit Sub
    On Error GoTo later
    DescribeFunctions
    mDescribed = True
    ThisWorkbook.Saved = True
later:
End Sub
