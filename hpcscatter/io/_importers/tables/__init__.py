"""Tables in text or a workbook, whose header says what each column holds."""
