"""The routes of the study view: its overview, its downloads, and the form that makes a manifest."""

from stressml.app.routes.study import _downloads, _grid, _making, _overview

routes = [*_overview.routes, *_downloads.routes, *_making.routes, *_grid.routes]
