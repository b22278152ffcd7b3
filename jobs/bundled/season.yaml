extends: winter
title: "The whole season: influenza, COVID-19 and RSV together"
season: [Oct 1, May 31]
days: null  # to the season's end
