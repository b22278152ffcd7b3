# Zensical builds the site from this file.
site_name: Surgecast
site_description: Forecasts of hospital and ICU demand, by region and scenario
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: /generate/

strict: true  # a broken link or anchor fails the build
validation:
  not_found: warn
  anchors: warn

theme:
  font: false  # the site needs no network
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Home: README.md
  - tutorial.md
  - Guides:
      - guides/health-departments.md
      - guides/modellers.md
      - guides/analysts.md
      - guides/operators.md
  - Reference:
      - reference/commands.md
      - reference/job-keys.md
      - reference/python.md
      - reference/jobs.md
      - reference/models.md
      - reference/immunisation.md
      - reference/data.md
      - reference/meaning.md
      - reference/downloads.md
      - reference/regions.md
      - reference/drivers.md
      - reference/bundled-data.md
      - reference/results.md
      - reference/report.md
      - reference/store.md
      - reference/hubs.md
      - reference/clusters.md
      - reference/sweeps.md
  - Methods:
      - methods/forecasting.md
      - methods/equations.md
      - methods/fitting.md
      - methods/posteriors.md
      - methods/design.md
  - Evidence:
      - evidence/scores.md
      - evidence/validation.md
      - evidence/report-tables.md
      - evidence/scenario-hubs.md
      - evidence/performance.md
      - evidence/outside-data.md
