"""The report, one self-contained page, and its charts as functions of a store.

`writing` is the way in. It has `one_page` make the brief, or `page` the whole. The other modules, in order:

1. `paths` checks where the report may be written, and `region_choice` finds the regions that are asked for.
2. `selection` chooses the regions, scenarios and variables that fit on the page.
3. `chart_data` reads their figures from the store.
4. `time_charts`, `comparisons`, `parameter_charts`, `stacks`, `season_chart` and `hindsight_chart` describe
   each chart as plain data, a `chart.Chart`.
5. `embedding` packs the charts for the page, and `bokeh_figures` draws each kind once.
6. `tiles` makes the maps of the states, `page_tables` the tables, and `assumptions` the job in words.
7. `templates/` places it all, and `rendering` fills them in. Their scripts follow the address (`page.js`),
   draw and print (`charts.js`), and save (`images.js`, `tables.js`). `picture` draws for pages without them.

For notebooks, `plots` has the public functions, and `hvplot_charts` draws the same charts.
"""

import lazy_loader

# The names are listed in __init__.pyi and imported on first use, so that commands and workers start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
