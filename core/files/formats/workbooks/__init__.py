"""Spreadsheets: .xlsx, .ods and .xls.

The first two are streamed here. The libraries for them either read an error or a formula with no
result as an empty cell, or see no merged cells unless they hold the whole sheet in memory.
"""
