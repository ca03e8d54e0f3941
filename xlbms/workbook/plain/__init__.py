"""The workbook with no macros: a tariff and the paper's calculation, in formulas that Excel 2016 has."""
