"""Taking a reading: from a sensor's data to a file, its rows in a manifest, and a result."""

from stressml.capture._disk import WriteError
from stressml.capture._naming import new_subject
from stressml.capture._plan import PLAN_FILE, read_plan, write_plan
from stressml.capture._take import Take

__all__ = ["PLAN_FILE", "Take", "WriteError", "new_subject", "read_plan", "write_plan"]
