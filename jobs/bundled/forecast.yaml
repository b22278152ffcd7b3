title: Hospital forecast
description: >-
  Each region in the data is fitted to its own counts and forecast, by default four weeks ahead.

model: presymptomatic
data: {}  # --data FILE gives the file, and with it the regions
fit:
days: 28
