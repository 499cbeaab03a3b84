"""The house style of any workbook: titled sheets of tables and charts, ready to print. It knows nothing of gas.

with Book(path, title, status) as book:
    sheet = book.sheet("Totals", "Totals by zone", "What the sheet shows.")
    table = sheet.table("Energy", frame, {"zone": Heading("Zone"), "gwh": Heading("GWh", GWH)}, sums=["gwh"])
    sheet.chart("column", "Energy by zone", table.down("zone", ["gwh"]), Heading("GWh", GWH))
"""
