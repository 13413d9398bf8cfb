"""Lines, transformers and links."""

import numpy as np

from .assets import Asset, Values
from .draft import Draft

BASE_MVA = 100


def power_range(asset: Asset, rating_mw: float) -> tuple[Values, Values]:
    """The least and the greatest power in each snapshot. A set point is both."""
    set_mw = asset.values("p_set")
    least, most = (np.where(np.isnan(set_mw), rating_mw * asset.values(pu), set_mw) for pu in ("p_min_pu", "p_max_pu"))
    return least, most


def add_line(draft: Draft, branch: Asset) -> None:
    """A line or a transformer. PyPSA's per-unit values are on 1 MVA, and a DC line's flow follows its resistance."""
    is_dc = branch.source.network.buses.at[branch["bus0"], "carrier"] == "DC"
    keys = {
        "from": branch["bus0"],
        "to": branch["bus1"],
        "reactance_pu": BASE_MVA * branch["r_pu_eff" if is_dc else "x_pu_eff"],
        "limit_mw": draft.varying(branch.rating("s_nom") * branch.values("s_max_pu")),
    }
    if branch.component == "Transformer":
        least, most, fixed = branch["phase_shift_min"], branch["phase_shift_max"], branch["phase_shift"]
        keys |= {"shift_range_deg": [least, most]} if least < most else {"shift_deg": fixed or None}
    draft.add("line", branch, **keys)


def add_link(draft: Draft, link: Asset) -> None:
    least_mw, most_mw = power_range(link, link.rating("p_nom"))
    efficiency = link["efficiency"]
    if not 0 < efficiency <= 1:
        link.leave_out("efficiency", "A link's efficiency must be above 0 and at most 1, so the link is left out.")
        return
    keys = {
        "from": link["bus0"],
        "to": link["bus1"],
        "min_mw": draft.varying(least_mw),
        "max_mw": draft.varying(most_mw),
        "loss_share": 1 - efficiency or None,
        "cost_per_mwh": link["marginal_cost"] or None,
    }
    draft.add("link", link, **keys)
