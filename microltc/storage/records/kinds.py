"""The class of record for each kind of result."""

from collections.abc import Mapping
from typing import Any

from microltc.storage.records.backtest import BacktestRecord
from microltc.storage.records.calibration import CalibrationRecord, ExperienceRecord
from microltc.storage.records.common import Record
from microltc.storage.records.demography import (
    EstimateRecord,
    InspectionRecord,
    LifeTableRecord,
    PopulationRecord,
    StandardisationRecord,
    SullivanRecord,
)
from microltc.storage.records.insurance import LifetimeRecord, PriceRecord
from microltc.storage.records.mortality import LeeCarterRecord
from microltc.storage.records.projection import ComparisonRecord, ExpectancyRecord, RunRecord, StressRecord
from microltc.storage.records.verification import TransitionsRecord, VerificationRecord

RECORDS: dict[str, type[Record]] = {
    "run": RunRecord,
    "stress": StressRecord,
    "price": PriceRecord,
    "lifetime": LifetimeRecord,
    "calibrate": CalibrationRecord,
    "experience": ExperienceRecord,
    "backtest": BacktestRecord,
    "lee-carter": LeeCarterRecord,
    "expectancy": ExpectancyRecord,
    "sullivan": SullivanRecord,
    "life-table": LifeTableRecord,
    "population": PopulationRecord,
    "estimate": EstimateRecord,
    "standardise": StandardisationRecord,
    "inspect": InspectionRecord,
    "compare": ComparisonRecord,
    "transitions": TransitionsRecord,
    "verify": VerificationRecord,
}


def typed_record(mapping: Mapping[str, Any]) -> Record:
    """The record of the mapping's own kind. Raises ValidationError if the mapping lacks what that kind holds."""
    return RECORDS.get(str(mapping.get("kind")), Record).model_validate(mapping)
