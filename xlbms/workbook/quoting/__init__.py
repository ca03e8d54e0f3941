"""Ordinary formulas that quote a policy, for BMS.xlsm and for the workbook with no macros."""
