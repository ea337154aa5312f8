"""What a band covers, in words."""

from microltc.base.errors import listed
from microltc.projection.driver.jobs import Job
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.scenario.schema.uncertainty import DRIFT_SD, SERVICES_DRIFT_SD

CHANCE_ONLY = "only chance in individual lives, not doubt about prevalence, mortality or the model"


_SOURCES = {
    "prevalence": "the drift of prevalence",
    "mortality": "future mortality",
    "trend": "the trend in disability",
    "parameters": "the model's parameters",
}
_RECORD = (
    "In back-tests on surveys and censuses of three countries, such a band held over 90% of what followed; for the use "
    "of institutions in the Netherlands it held about 80%."
)
_RECORD_FOR_SERVICES = (
    "In back-tests on the use of institutions and benefits in three countries, such a band held over 90% of what "
    "followed; its width was chosen with those series in view."
)
_LIMITS = (
    "It does not cover a change in the definition of need, and past about 15 years from the survey it is extrapolation."
)
_RECORD_WITHOUT_DRIFT = (
    "In back-tests, bands without the drift of prevalence held few of the outcomes. To plan on this one, set "
    "prevalence = true under [uncertainty]."
)


def drawn_inputs_text(job: Job) -> str:
    """The uncertain inputs that a replicate draws."""
    *others, last = (words for source, words in _SOURCES.items() if source in job.uncertainty.sources)
    return f"{', '.join(others)} and {last}" if others else last


def band_sources_text(job: Job) -> str:
    """What a simulated band covers, and what it does not."""
    sources = job.uncertainty.sources_for_lives
    if not sources:
        return CHANCE_ONLY
    drawn = [words for source, words in _SOURCES.items() if source in sources]
    # Drift takes in the doubt about the trend.
    covered = [*sources, "trend"] if job.uncertainty.drift_sd else sources
    left = [words for source, words in _SOURCES.items() if source not in covered]
    return (
        f"{', '.join(drawn)} and chance in individual lives, not {', '.join([*left, 'migration'])} or the model's form"
    )


def drawn_indices_notes(job: Job) -> list[str]:
    """For simulated bands."""
    indices = [pace.index for pace in job.uncertainty.paces]
    return [f"The bands of costs also cover doubt about the pace of {listed(indices)}."] if indices else []


def band_notes(job: Job, exact: bool) -> list[str]:
    """The first notes under a run's band: what it covers, and its record. With few replicates it is the `exact` one."""
    if exact:
        note = (
            f"The 95% band covers {CHANCE_ONLY}. It is the exact band at the central inputs: a simulated one takes "
            f"{REPLICATES_FOR_BANDS} replicates."
        )
        drew = " The column `mean` is of the replicates, which drew their own inputs."
        return [note + drew if job.uncertainty.sources else note]
    covers = f"The 95% band covers {band_sources_text(job)}."
    drift_sd = job.uncertainty.drift_sd
    if "prevalence" not in job.uncertainty.sources:
        return [f"{covers} {_RECORD_WITHOUT_DRIFT}"]
    record = f"{_RECORD_FOR_SERVICES if drift_sd == SERVICES_DRIFT_SD else _RECORD} {_LIMITS}"
    if drift_sd not in (DRIFT_SD, SERVICES_DRIFT_SD):
        record += f" That record is for a yearly sd of {DRIFT_SD}, or the series' own."
    return [f"{covers} {record}", _drift_note(job)]


def _drift_note(job: Job) -> str:
    drift_sd = job.uncertainty.drift_sd
    local_sd = job.uncertainty.local_sd
    note = f"Prevalence drifts from {job.inputs.drift_from} on, as a random walk with a yearly sd of {drift_sd:.1%}."
    if local_sd:
        note += f" Beside that, each area or lone population has a walk of its own, of {local_sd:.1%}."
    return f"{note} `expected` is the path with no drift, which is the median one; the replicates' mean lies above it."


def narrow_drift_notes(job: Job) -> list[str]:
    """For a run that sets need against places."""
    if not 0 < job.uncertainty.drift_sd < SERVICES_DRIFT_SD:
        return []
    return [
        "This drift may be too narrow for places: the use of care homes has moved further than need, and a district's "
        'further still. For places, set prevalence = "services" under [uncertainty].'
    ]
