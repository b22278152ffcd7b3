title: Hospital forecast
description: >-
  Each region in the data is fitted to its own counts and forecast four weeks ahead. A series that the data do
  not report is worked out from those that they do, with the shares of a COVID-19 model.

model: presymptomatic
data: {}  # --data FILE gives the file, and with it the regions
fit:
days: 28
