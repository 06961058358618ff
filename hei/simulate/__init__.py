"""Laws run forwards: to make the trials of a case, and to forecast from a fitted law."""

from typing import TYPE_CHECKING

from hei.simulate.system import System

__all__ = ["System", "add_noise", "forecast", "forecast_region", "simulate"]

if TYPE_CHECKING:
    from hei.simulate.forecasting import forecast, forecast_region
    from hei.simulate.noise import add_noise
    from hei.simulate.trials import simulate
else:
    from hei.lazy import on_demand

    __getattr__, __dir__ = on_demand(
        __name__,
        forecast="hei.simulate.forecasting",
        forecast_region="hei.simulate.forecasting",
        add_noise="hei.simulate.noise",
        simulate="hei.simulate.trials",
    )
