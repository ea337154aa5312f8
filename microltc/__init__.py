"""How many people will need long-term care, at what cost, and how sure can we be?

The names in `__all__` are the public interface; the modules behind them may move. They are imported on
first use, so that the command line can show its help without loading Numba or Polars.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from microltc.base.version import __version__ as __version__

if TYPE_CHECKING:
    from microltc.api.backtest import backtest
    from microltc.api.calibrate import calibrate
    from microltc.api.compare import compare
    from microltc.api.countries import countries
    from microltc.api.expectancy import expectancy
    from microltc.api.experience import experience
    from microltc.api.init import init
    from microltc.api.inspect import inspect
    from microltc.api.lee_carter import lee_carter
    from microltc.api.life_table import life_table
    from microltc.api.lifetime import lifetime
    from microltc.api.population import estimate_population, project_population
    from microltc.api.presets import presets
    from microltc.api.price import price
    from microltc.api.project import project
    from microltc.api.report import write_report
    from microltc.api.result import CheckError, Result, load
    from microltc.api.run import run
    from microltc.api.standardise import standardise
    from microltc.api.stress import stress
    from microltc.api.sullivan import sullivan
    from microltc.api.transitions import transitions
    from microltc.api.verify import verify
    from microltc.base.errors import InputError, MicroltcError
    from microltc.projection.person_years.rules import Rule

# Any other name is in the module of `api` that is named after it.
_MODULES = {
    "api.population": ("estimate_population", "project_population"),
    "api.report": ("write_report",),
    "api.result": ("CheckError", "Result", "load"),
    "base.errors": ("InputError", "MicroltcError"),
    "projection.person_years.rules": ("Rule",),
}
__all__ = [
    "CheckError",
    "InputError",
    "MicroltcError",
    "Result",
    "Rule",
    "backtest",
    "calibrate",
    "compare",
    "countries",
    "estimate_population",
    "expectancy",
    "experience",
    "init",
    "inspect",
    "lee_carter",
    "life_table",
    "lifetime",
    "load",
    "presets",
    "price",
    "project",
    "project_population",
    "run",
    "standardise",
    "stress",
    "sullivan",
    "transitions",
    "verify",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'microltc' has no attribute '{name}'")
    module = next((module for module, names in _MODULES.items() if name in names), f"api.{name}")
    return getattr(import_module(f"microltc.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
