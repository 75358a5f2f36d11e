"""A ranking in words."""

import numpy as np

from workbench.assessment.ranking import Ranking
from workbench.chemistry.quantities import amount, number, quantity
from workbench.errors import count, listed

_FEW_FOLDS = 4
_FAR_WORSE = 3.0  # times its rms


def ranking_summary(ranking: Ranking) -> dict[str, str]:
    """Return the opening of a ranking's report, as a sentence or two under each label."""
    lines = {
        "Method": _how_it_was_judged(ranking),
        "Result": _verdicts(ranking),
        "Overfitting": _overfitting(ranking),
    }
    return {label: text for label, text in lines.items() if text}


def _verdicts(ranking: Ranking) -> str:
    table = ranking.table.set_index("model")
    best, least_error, others = table.index[0], table["left_out_rms"].iloc[0], table.iloc[1:]
    if np.isinf(least_error):
        return "No equation gives a value at every left-out point, so none can be preferred."
    lines = [f"The best is {best}, with a left-out rms of {amount(least_error, ranking.quantity)}."]
    if close := list(others.index[others["within_noise"]]):
        lines.append(f"Its lead over {listed(close, 8)} is within the noise.")
        if len(ranking.folds) < _FEW_FOLDS:
            lines.append(f"With only {len(ranking.folds)} folds, even a large lead can be.")
    if worse := list(others.index[~others["within_noise"]]):
        lines.append(f"{listed(worse, 8)} {'is' if len(worse) == 1 else 'are'} clearly worse.")
    return " ".join(lines)


def _overfitting(ranking: Ranking) -> str:
    """Name the equations that do much worse on the points that are left out than on the others."""
    table, name, lines = ranking.table.set_index("model"), ranking.quantity, []
    for label, row in table[table["left_out_rms"] > _FAR_WORSE * table["rms"]].iterrows():
        errors = [
            np.nan_to_num(np.abs(own), nan=np.inf).mean() for own in ranking.rivals[str(label)].left_out
        ]
        worst = ranking.folds[int(np.argmax(errors))].name
        how = "gives no value at some points that are left out"
        if np.isfinite(ratio := row["left_out_rms"] / max(row["rms"], 1e-300)):
            how = f"is {number(ratio, 2)} times worse at points that are left out"
        lines.append(
            f"{label} agrees with the fitted points within {amount(row['rms'], name)}, "
            f"but {how}; the worst fold is {worst}."
        )
    return " ".join(lines)


def _how_it_was_judged(ranking: Ranking) -> str:
    fitted = f"{len(ranking.rivals)} equations were fitted to the same {count(len(ranking.points), 'point')}"
    if ranking.by_laboratory:
        tested = sum(int(fold.tested.sum()) for fold in ranking.folds)
        return (
            f"{fitted}, and again without each laboratory in turn. They are judged at the {tested} points "
            "that lie within the range of the other laboratories."
        )
    along = listed(dict.fromkeys(quantity(fold.along).symbol for fold in ranking.folds), 8)
    return f"{fitted}, and again without each of {len(ranking.folds)} blocks of points along {along}."
