"""Running a design on readings: in a batch, on the rows of a table, or live; and scoring it."""
