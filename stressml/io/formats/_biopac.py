"""BIOPAC AcqKnowledge files."""

import logging
from pathlib import Path

from stressml._support.extras import import_extra
from stressml.errors import StressMLError
from stressml.io._channels import Channel, to_recording
from stressml.io._guards import DAMAGED, MAX_LOADED_SAMPLES, check_complete, check_limit
from stressml.io._options import ReadOptions
from stressml.records import Recording

# What zlib can do at most.
_MOST_COMPRESSION = 1032


def read_acq(path: Path, options: ReadOptions) -> Recording:
    reader = import_extra("bioread.reader", "biopac").Reader
    # bioread logs a fault and goes on. Here it becomes an error.
    logger = logging.getLogger("bioread")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        headers = reader.read_headers(str(path))
        if headers.datafile is None:
            raise StressMLError(f"does not start with a whole AcqKnowledge header. {DAMAGED}")
        listed = headers.datafile.channels
        check_limit(sum(abs(channel.point_count) for channel in listed), MAX_LOADED_SAMPLES, "samples")
        n_bytes = sum(channel.data_length for channel in listed)
        check_complete(n_bytes / _MOST_COMPRESSION if headers.is_compressed else n_bytes, path)
        channels = reader.read(str(path)).datafile.channels
    finally:
        logger.setLevel(level)
    if any(channel.data is None or len(channel.data) != channel.point_count for channel in channels):
        raise StressMLError(f"is truncated: a channel holds fewer samples than its header says. {DAMAGED}")
    return to_recording([Channel(c.name, c.data, c.samples_per_second, c.units) for c in channels], options)
