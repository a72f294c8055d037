"""How a study's results are computed: the measures, the comparison, and the treatment of the intervals."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

import stressml
from stressml._support.default_features import default_features
from stressml._support.validation import check_value
from stressml.errors import StressMLError, check_choice
from stressml.study._groupings import groupings
from stressml.study._settings import read_section, write_section

if TYPE_CHECKING:
    from stressml.features import HRVFeatures
    from stressml.preprocessing import IBICleaner
    from stressml.study._study import Study

_SECTION = "results"
_USUAL = ("mean_hr_bpm", "rmssd_ms", "sdnn_ms", "hf_ms2", "lf_ms2", "lf_hf")
_USUAL_OF_SKIN = ("eda_tonic_us", "scr_per_min")
_NUMBERS = (int, float)


def _is_list_of(value: Any, kinds: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, kinds) for item in value)


@dataclass(frozen=True)
class ResultSettings:
    """The settings of `Study.results`, which the app keeps with the study.

    Parameters
    ----------
    measures : sequence of str, optional
        Names of features. By default six usual ones, and two of skin conductance if the study has any.
    label_column : {"task", "label"}, optional
        What is compared. By default the phases, if the manifest names them, and else the labels.
    left_out : sequence of str, default=()
        Phases or labels that are not compared.
    reference : str, optional
        By default, or if the study has no such phase, the rest phase.
    tests : {"t", "rank"}, default="t"
        The kind that the app shows. Both are computed.
    clean, threshold, correction, detrend, smoothing
        See `IBICleaner`, where `clean` is the `detector`.
    bands
        See `HRVFeatures`.

    Examples
    --------
    >>> from stressml.study import ResultSettings
    >>> ResultSettings(detrend="smoothness", smoothing=300).cleaner()
    IBICleaner(detrend='smoothness', smoothing=300)
    """

    measures: tuple[str, ...] | None = None
    label_column: str | None = None
    left_out: tuple[str, ...] = ()
    reference: str | None = None
    tests: str = "t"
    clean: str = "auto"
    threshold: float | None = None
    correction: str = "spline"
    detrend: str | None = None
    smoothing: float = 500.0
    bands: str | tuple[float, ...] = "adult"

    def __post_init__(self) -> None:
        are_names = self.measures is None or _is_list_of(self.measures, str)
        check_value("measures", self.measures, are_names, "a list of names")
        check_value("left_out", self.left_out, _is_list_of(self.left_out, str), "a list of names")
        are_bands = isinstance(self.bands, str) or _is_list_of(self.bands, _NUMBERS)
        check_value("bands", self.bands, are_bands, "a name, or edges in Hz")
        for name in "label_column", "reference", "detrend":
            check_value(name, getattr(self, name), isinstance(getattr(self, name), str | None), "a name")
        for name in "tests", "clean", "correction":
            check_value(name, getattr(self, name), isinstance(getattr(self, name), str), "a name")
        check_choice("kind of test", self.tests, ("t", "rank"), option="tests")
        check_choice("column", self.label_column or "task", ("task", "label"), option="label_column")
        for name, value in vars(self).items():
            if isinstance(value, list):
                vars(self)[name] = tuple(value)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Take the settings among `values`, and refuse any that could not be computed.

        Parameters
        ----------
        values : dict
        """
        settings = cls(**{field.name: values[field.name] for field in fields(cls) if field.name in values})
        if settings.measures == ():
            raise StressMLError("No measure is chosen. Tick at least one.", option="measures")
        settings.cleaner()._check_parameters()
        settings.features()._check_parameters()
        return settings

    @classmethod
    def read(cls, study: "Study") -> Self:
        """Return the settings that are kept with a study, or else the defaults.

        Parameters
        ----------
        study : Study
        """
        if not (values := read_section(study, _SECTION)):
            return cls()
        try:
            return cls.from_dict(values)
        except StressMLError as error:
            raise StressMLError(
                f"{study.settings_file}: holds a faulty setting of the results: {error} "
                "Repair it, or delete the file to start from the defaults.",
                path=study.settings_file,
            ) from error

    def write(self, study: "Study") -> None:
        """Keep the settings with a study.

        Parameters
        ----------
        study : Study
        """
        write_section(study, _SECTION, asdict(self))

    def with_measures(self, study: "Study") -> Self:
        """Fill in the usual measures of a study, unless some are chosen.

        Parameters
        ----------
        study : Study
        """
        if self.measures is not None:
            return self
        records = []
        if study.manifest:
            records = study.samples(every_row=True)
        kind = study.options.get("kind")
        if kind == "eda":
            return replace(self, measures=_USUAL_OF_SKIN)
        if "eda" in default_features(records, kind):
            return replace(self, measures=(*_USUAL, *_USUAL_OF_SKIN))
        return replace(self, measures=_USUAL)

    def features(self) -> "HRVFeatures":
        """Return the step that computes the measures."""
        return stressml.HRVFeatures(list(self.measures or _USUAL), bands=self.bands)

    def cleaner(self) -> "IBICleaner":
        """Return the step that corrects and detrends the intervals."""
        return stressml.IBICleaner(
            self.clean,
            correction=self.correction,
            threshold=self.threshold,
            detrend=self.detrend,
            smoothing=self.smoothing,
        )

    def options(self) -> dict[str, Any]:
        """Return the options that make the commands `hrv` and `compare` compute the same."""
        names = ["clean", "threshold", "correction", "detrend", "bands"]
        if self.detrend == "smoothness":
            names.append("smoothing")
        default = type(self)()
        options = {
            name: getattr(self, name) for name in names if getattr(self, name) != getattr(default, name)
        }
        if not isinstance(self.bands, str):
            options["bands"] = ",".join(map(str, self.bands))
        if self.measures:
            options["features"] = ",".join(self.measures)
        return options

    def comparisons(self, study: "Study") -> dict[str, dict[str, Any]]:
        """Return the ways to compare a study's rows, by column, each as keywords of `Study.compare`.

        Parameters
        ----------
        study : Study
        """
        return {column: each.keywords() for column, each in groupings(study, self).items()}
