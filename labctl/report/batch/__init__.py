"""The report on a batch of units: the yield, a row for each unit, the spread and the overlaid curves."""
