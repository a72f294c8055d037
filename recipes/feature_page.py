"""Write the tables of docs/reference/features.md from the feature table: python -m recipes.feature_page"""

from pathlib import Path

from stressml.features.catalogue._feature import Feature
from stressml.features.catalogue._index import FEATURES
from stressml.features.catalogue._standard import COMPONENT_FEATURES

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "features.md"
SPECTRA = {"burg": "Burg", "lomb": "Lomb-Scargle"}


def _row(feature: Feature) -> str:
    beats = (
        f"{feature.min_intervals} interval{'s' * (feature.min_intervals > 1)}"
        if feature.min_intervals
        else "5 s"
    )
    minimum = f"{feature.min_duration_s:g} s" if feature.min_duration_s else beats
    return f"| `{feature.name}` | {feature.unit} | {feature.definition} | {minimum} |\n"


def _section(group: str, features: list[Feature]) -> str:
    """Give a table, or only the names where the group repeats `frequency` with another spectrum."""
    welch = [feature for feature in FEATURES.values() if feature.group == "frequency"]
    if [_row(feature).replace(SPECTRA.get(group, "Welch"), "Welch") for feature in features] == [
        _row(feature).replace("`", f"`{group}_", 1) for feature in welch
    ]:
        names = ", ".join(f"`{feature.name}`" for feature in features)
        return f"These are the features of `frequency`, from the {SPECTRA[group]} spectrum: {names}.\n"
    return "| name | unit | definition | minimum |\n|---|---|---|---|\n" + "".join(map(_row, features))


def page_text() -> str:
    text, features = (
        PAGE.read_text(encoding="utf-8").split("\n## ")[0],
        [*FEATURES.values(), *COMPONENT_FEATURES.values()],
    )
    for group in dict.fromkeys(feature.group for feature in features):
        members = [feature for feature in features if feature.group == group]
        text += f"\n## {group}\n\n{_section(group, members)}"
    return text


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
