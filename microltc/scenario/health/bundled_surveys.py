"""The published tables behind the bundled models: who published each, and what needing care means in it."""

from dataclasses import dataclass

from microltc.disability.files import bundled_model
from microltc.disability.model import Model
from microltc.scenario.loading import LoadedScenario


@dataclass(frozen=True)
class BundledSurvey:
    """`title` and `care_means` are phrases, to stand in a sentence."""

    title: str
    care_means: str
    note: str  # on the table
    assumed: str = ""  # what its model assumes, which the table cannot show


_OWN_DEFINITION = "Each country defines need in its own way, so these figures cannot be compared with another's."
SURVEYS = {
    "france": BundledSurvey(
        "DREES's Aide sociale survey for 2023",
        "drawing the APA, the benefit for loss of autonomy from age 60, at home or in an institution",
        _OWN_DEFINITION,
        "Assumed: nobody recovers, and in old age the yearly chance of death is 0.1 higher for those at home and "
        "0.2 higher in an institution.",
    ),
    "germany": BundledSurvey(
        "Destatis's Pflegestatistik for 2021",
        "having any care grade of the long-term care insurance",
        f"{_OWN_DEFINITION} The table has one share for all ages under 75.",
        "Assumed: nobody recovers, and in old age the yearly chance of death is 0.1 higher in care.",
    ),
    "korea": BundledSurvey(
        "the National Health Insurance Service's counts for 2026",
        "having any of the six grades of the long-term care insurance",
        _OWN_DEFINITION,
        "Assumed: nobody recovers, and in old age the yearly chance of death is up to 0.2 higher, in grade1.",
    ),
    "ireland": BundledSurvey(
        "the Central Statistics Office's census of 2022",
        "having great difficulty in dressing, bathing or moving about at home",
        _OWN_DEFINITION,
        "Assumed: 10% improve by one state each year; in old age the yearly chance of death is 0.1 higher in care; "
        "and the census's count of any disability to a great extent includes those who need care.",
    ),
    "australia-2021": BundledSurvey(
        "the Australian Bureau of Statistics' census of 2021",
        "needing help with core activities",
        _OWN_DEFINITION,
        "Assumed: 10% recover each year; in old age the yearly chance of death is 0.07 higher in care; and those "
        "who did not answer the census's question are like those who did.",
    ),
    "spain": BundledSurvey(
        "INE's European Health Survey of 2020",
        "having great difficulty in a basic activity of daily living, or being unable to do it",
        f"{_OWN_DEFINITION} The survey covers those of 55 and over in private households, so not care homes. Its "
        "cell of well-educated women over 85 is thin.",
        "Assumed: 20% improve by one state each year, and in old age the yearly chance of death is up to 0.1 higher.",
    ),
    "uk": BundledSurvey(
        "the OPCS disability survey of 1986",
        "being in its four most severe grades of ten",
        "For a figure to plan on, fit a recent table with `microltc calibrate`.",
    ),
    "australia": BundledSurvey(
        "the Australian Bureau of Statistics' disability survey of 1998",
        "having a severe or profound restriction in core activities",
        "The preset australia-2021 rests on the census of 2021, and `microltc calibrate` fits a table of your own.",
    ),
}


def describe_survey(loaded: LoadedScenario, model: Model) -> tuple[dict[str, str], list[str]]:
    """The record's `survey` and `care_means`, and the notes, as far as they hold for this scenario.

    A scenario with a table of prevalence of its own, or with other states in care, has a meaning of its own.
    """
    section = loaded.scenario.disability
    name = section.model if section.prevalence == "stationary" else section.prevalence
    if not isinstance(name, str) or name not in SURVEYS:
        return {}, []
    survey = SURVEYS[name]
    if section.model != name:
        return {"survey": survey.title}, [survey.note]
    has_own_care = section.care and model.care != bundled_model(name).care
    meaning = {} if has_own_care else {"care_means": survey.care_means}
    return {"survey": survey.title} | meaning, [note for note in (survey.note, survey.assumed) if note]
