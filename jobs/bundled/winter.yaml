title: "This winter's beds: influenza, COVID-19 and RSV together"
description: >-
  Each virus is fitted to each state's weekly admissions, inpatients and ICU patients, and the three are added
  up. Capacity is the staffed beds less those that other patients have filled in the last four weeks. It does
  not count on other patients giving way, though in 2024-25 about one did for every three more with a virus.

diseases:
  flu: {extends: flu, title: Influenza}
  covid: {extends: covid, title: COVID-19}
  rsv: {extends: rsv, title: RSV}

regions: us-states
region_kind: state
total: US
# As of January 2025. For today, give --data CDC's Weekly Hospital Respiratory Data, as a file or a URL.
data: {bundled: winter-2025}
days: 28

thresholds:
  stage-4: null
  icu-85: {output: icu_census, share: 0.85, title: ICU occupancy of 85%}
  hospital-85: {output: census, share: 0.85, title: Hospital occupancy of 85%}
  # These two apply where the data have children's beds.
  pediatric-icu-85: {output: pediatric_icu_census, share: 0.85, title: Children's ICU occupancy of 85%}
  pediatric-85: {output: pediatric_census, share: 0.85, title: Children's bed occupancy of 85%}
