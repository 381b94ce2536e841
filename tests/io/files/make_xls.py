"""Writes marks.xls and strays.xls beside it. Needs xlwt, which the tests do not."""

import xlwt

book = xlwt.Workbook()
book.add_sheet("Legend").write(0, 0, "Made-up patients")
sheet = book.add_sheet("Cohort")
for j, name in enumerate(["id", "centre", "time"]):
    sheet.write(0, j, name)
for i in range(1, 5):
    sheet.write(i, 0, i)
sheet.write_merge(1, 3, 1, 1, "A")
sheet.write(4, 1, "B")
sheet.write(1, 2, 10)
sheet.row(2).set_cell_error(2, "#REF!")
sheet.row(3).set_cell_error(2, "#N/A!")
sheet.write(4, 2, 40)
sheet.row(4).hidden = True
book.save("marks.xls")


book = xlwt.Workbook()
book.add_sheet("Notes").write(65_535, 255, "x")
sheet = book.add_sheet("Cohort")
for i, row in enumerate([["time", "event"], *([i, i % 2] for i in range(1, 21))]):
    for j, value in enumerate(row):
        sheet.write(i, j, value)
sheet.write(60_000, 2, 0)
sheet.write(65_535, 255, "x")
book.save("strays.xls")
