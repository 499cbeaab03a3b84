"""What analysts open: the workbook, the CSV results and the manifest."""
