"""Converts a PyPSA network to a Headroom system."""

import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..system import System
from .assets import Source
from .branches import BASE_MVA, add_line, add_link
from .draft import Draft
from .generators import add_generator
from .storage import add_storage_unit, add_store


@dataclass(frozen=True, eq=False)
class Conversion:
    """A PyPSA network as a system, and what was lost on the way."""

    system: System
    not_carried: pd.DataFrame
    """A row for each thing that the system lacks: its `component`, `name` and `attribute`, and the `effect`."""


def from_pypsa(network: Any) -> Conversion:
    """Converts a `pypsa.Network`, or a file or folder that PyPSA reads. Its snapshots become the sites' actuals.

    If `not_carried` is empty, `solve(conversion.system)` poses the problem that `network.optimize()` does. If it is not,
    a warning says so.
    """
    if not hasattr(network, "components"):
        import pypsa

        network = pypsa.Network(network)
    source = Source(network)
    draft = Draft(source.times, source.step)
    converters = {
        "Bus": Draft.add_bus,
        "Load": Draft.add_load,
        "Line": add_line,
        "Transformer": add_line,
        "Link": add_link,
        "Generator": add_generator,
        "StorageUnit": add_storage_unit,
        "Store": add_store,
    }
    for component, convert in converters.items():
        for asset in source.assets(component):
            convert(draft, asset)
            asset.report_unread()
    source.report_components_other_than(converters)

    not_carried = pd.DataFrame(source.losses, columns=["component", "name", "attribute", "effect"])
    if not not_carried.empty:
        kinds = ", ".join(dict.fromkeys(f"{component} {key}".strip() for component, _, key, _ in source.losses))
        warnings.warn(f"not everything was carried over; see `not_carried` for {kinds}", stacklevel=2)
    return Conversion(draft.system(name=network.name or "PyPSA network", base_mva=BASE_MVA), not_carried)
