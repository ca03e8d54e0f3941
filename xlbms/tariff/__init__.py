"""The tariff as plain data: its figures, its quotes and its file. It needs no fit and no claims."""
