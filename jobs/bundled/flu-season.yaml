extends: flu
title: "Influenza: the season's peak in weekly hospital admissions, by state"
description: >-
  Each state is fitted to its weekly admissions, and to its inpatients and ICU patients if the data have them,
  and forecast to the end of May. Give the hub's time-series.parquet with --data, or a folder of dated
  downloads, or one NHSN table.
season: [Oct 1, May 31]
days: null  # to the season's end
