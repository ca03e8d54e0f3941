Option Explicit

Private mDescribed As Boolean

' Nothing is sent or calculated on opening, so the saved values stay until an input changes.
Private Sub Workbook_Open()
    Describe
End Sub

Private Sub Workbook_Activate()
    Describe
End Sub

' Excel refuses the argument help while the window is hidden, or just after Enable Editing.
Private Sub Describe()
    Dim wasSaved As Boolean
    If mDescribed Then Exit Sub
    On Error GoTo later
    wasSaved = ThisWorkbook.Saved
    DescribeFunctions
    mDescribed = True
    ThisWorkbook.Saved = wasSaved
later:
End Sub

Private Sub Workbook_BeforeClose(Cancel As Boolean)
    Cancel = Not MayClose()
End Sub

Private Sub Workbook_SheetChange(ByVal Sh As Object, ByVal Target As Range)
    NoteEdit Target
End Sub

Private Sub Workbook_SheetDeactivate(ByVal Sh As Object)
    On Error Resume Next ' a button will say what is wrong
    If Sh.Name = "Data" Then InputSheet "Data_Sheet"
    If Sh.Name = "Claims list" Then InputSheet "Claims_Sheet"
    CountEdits
End Sub

Private Sub Workbook_WindowDeactivate(ByVal Wn As Window)
    On Error Resume Next
    CountEdits
End Sub

Private Sub Workbook_BeforeSave(ByVal SaveAsUI As Boolean, Cancel As Boolean)
    On Error Resume Next
    ' AutoSave saves every few seconds, and each write would empty the Undo list.
    If Not IsAutoSaved() Then CountEdits
End Sub
