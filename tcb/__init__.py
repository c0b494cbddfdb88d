"""Distribution network reconfiguration: the paper's control box, and solvers beyond it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tcb.cases import synthetic_feeder
    from tcb.errors import InputError, NoConfigurationError
    from tcb.io import load, save
    from tcb.network import Network
    from tcb.powerflow import power_flow
    from tcb.result import Result
    from tcb.solve import pareto_front, rank_configurations, reconfigure

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Network",
    "NoConfigurationError",
    "Result",
    "load",
    "pareto_front",
    "power_flow",
    "rank_configurations",
    "reconfigure",
    "save",
    "synthetic_feeder",
]

# Names load on first use, so that `tcb --help` imports nothing heavy.
_HOME = {
    "InputError": "errors",
    "Network": "network",
    "NoConfigurationError": "errors",
    "Result": "result",
    "load": "io",
    "pareto_front": "solve",
    "power_flow": "powerflow",
    "rank_configurations": "solve",
    "reconfigure": "solve",
    "save": "io",
    "synthetic_feeder": "cases",
}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'tcb' has no attribute {name!r}")
    return getattr(import_module(f"tcb.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
