"""What a user of the trend `healthy_share` should know: which gains in life expectancy it spends."""

from microltc.base.errors import listed
from microltc.disability.trends import Trend
from microltc.scenario.loading import LoadedScenario
from microltc.schedules.healthy_ageing import expectancy_gains
from microltc.schedules.inputs import Inputs

_NO_GAIN = 1e-9  # years


def healthy_share_notes(loaded: LoadedScenario, inputs: Inputs) -> list[str]:
    """There are none unless the central trend, a stress's or a drawn one has that key."""
    scenario = loaded.scenario
    central = inputs.assumptions.trend
    by_stress = {
        name: keys.trend if isinstance(keys.trend, Trend) else central for name, keys in scenario.stresses.items()
    }
    spending = [name for name, trend in by_stress.items() if trend.healthy_share]
    if not (central.healthy_share or spending or "healthy_share" in scenario.uncertainty.trend):
        return []
    start = inputs.population.start
    first = max(inputs.trend_from, start)
    gains = expectancy_gains(inputs)[first - start :]
    if not (abs(gains) > _NO_GAIN).any():
        return ["Warning: healthy_share has no gains to spend, since the life table's expectancy at 65 never changes."]
    women, men = gains.sum(axis=0)
    notes = [
        f"healthy_share is a share of the life table's gains in expectancy at 65 from {first} on. By "
        f"{inputs.population.end} they come to {women:.1f} years for women and {men:.1f} for men."
    ]
    if inputs.trend_from < start:
        notes.append(
            f"Warning: healthy_share leaves out gains before the start. To count them, start in {inputs.trend_from}."
        )
    with_other_lives = [name for name in spending if scenario.stresses[name].mortality != 1]
    if scenario.what_if.get("mortality", 1) != 1:
        with_other_lives.append("[what_if]")
    if with_other_lives:
        notes.append(
            f"healthy_share leaves out the years that a factor on mortality adds, in {listed(with_other_lives)}."
        )
    return notes
