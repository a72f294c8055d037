"""Write the tables of docs/reference/features.md from the feature table: python -m recipes.feature_page"""

from pathlib import Path

from stressml.features.catalogue._feature import Feature
from stressml.features.catalogue._index import FEATURES
from stressml.features.catalogue._standard import COMPONENT_FEATURES

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "features.md"
SPECTRA = {"burg": "Burg", "lomb": "Lomb-Scargle"}


def _minimum(feature: Feature) -> str:
    if feature.min_duration_s:
        return f"{feature.min_duration_s:g} s"
    if feature.min_intervals == 1:
        return "1 interval"
    if feature.min_intervals:
        return f"{feature.min_intervals} intervals"
    # Skin conductance needs no beats.
    return "5 s"


def _row(feature: Feature) -> str:
    return f"| `{feature.name}` | {feature.unit} | {feature.definition} | {_minimum(feature)} |\n"


def _section(group: str, features: list[Feature]) -> str:
    """Give a table, or only the names where the group repeats `frequency` with another spectrum."""
    welch = [feature for feature in FEATURES.values() if feature.group == "frequency"]
    own_rows = [_row(feature).replace(SPECTRA.get(group, "Welch"), "Welch") for feature in features]
    welch_rows = [_row(feature).replace("`", f"`{group}_", 1) for feature in welch]
    if own_rows == welch_rows:
        names = ", ".join(f"`{feature.name}`" for feature in features)
        return f"These are the features of `frequency`, from the {SPECTRA[group]} spectrum: {names}.\n"
    return "| name | unit | definition | minimum |\n|---|---|---|---|\n" + "".join(map(_row, features))


def page_text() -> str:
    text = PAGE.read_text(encoding="utf-8").split("\n## ")[0]
    features = [*FEATURES.values(), *COMPONENT_FEATURES.values()]
    for group in dict.fromkeys(feature.group for feature in features):
        members = [feature for feature in features if feature.group == group]
        text += f"\n## {group}\n\n{_section(group, members)}"
    return text


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
