"""Acquisition: from a sensor's data to a file, its rows in a manifest, and a result."""

from stressml.capture._disk import WriteError
from stressml.capture._listing import add_waiting_rows, check_readable, waiting_readings
from stressml.capture._naming import new_subject
from stressml.capture._plan import PLAN_FILE, read_plan, write_plan
from stressml.capture._recorder import Recorder, Take
from stressml.capture._result import NO_DIAGNOSIS as NO_DIAGNOSIS

__all__ = [
    "PLAN_FILE",
    "Recorder",
    "Take",
    "WriteError",
    "add_waiting_rows",
    "check_readable",
    "new_subject",
    "read_plan",
    "waiting_readings",
    "write_plan",
]
