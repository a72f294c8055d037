"""The routes of the model view: evaluating and saving a model, and choosing the one that scores."""

from stressml.app.routes.model import _choosing, _training

routes = [*_training.routes, *_choosing.routes]
