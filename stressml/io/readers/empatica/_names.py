"""The names of the files in an Empatica download."""

import re

FILE_OF_KIND = {"ppg": "BVP.csv", "eda": "EDA.csv", "ibi": "IBI.csv", "acc": "ACC.csv"}
TAGS_FILE = re.compile(r"tags\w*\.csv", re.I)
