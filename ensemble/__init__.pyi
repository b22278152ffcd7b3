from . import reducers as reducers
from . import scores as scores
from .errors import ModelError as ModelError
from .forecasting.method import Method as Method
