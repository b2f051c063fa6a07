"""What a user should know about a scenario with several APs."""

from irsnet.scenario.build.routes import ap_tables
from irsnet.scenario.schema.model import Scenario


def unforced_between_aps(scenario: Scenario) -> list[str]:
    """The causes of misses that `--rare` does not make likelier, each as a warning."""
    bands = [ap.band for ap in ap_tables(scenario).values()]
    causes = {
        "Overlaps between APs on one band": len(set(bands)) < len(bands),
        "Losses on the backhaul": scenario.backhaul is not None and scenario.backhaul.loss > 0,
    }
    return [
        f"{what} are not forced, so misses from them count only if they happen to occur. "
        "Measure those with a plain run."
        for what, possible in causes.items()
        if possible
    ]
