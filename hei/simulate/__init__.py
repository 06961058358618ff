"""Laws run forwards: to make the trials of a case, and to forecast from a fitted law."""

from hei.simulate.forecasting import forecast, forecast_region
from hei.simulate.noise import add_noise
from hei.simulate.system import System
from hei.simulate.trials import simulate

__all__ = ["System", "add_noise", "forecast", "forecast_region", "simulate"]
