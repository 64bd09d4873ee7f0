"""Correlated sectors, and the single factor that stands in for them (Appendix F)."""

from pathlib import Path

import numpy as np
import pandas

from clolib.base.arrays import Floats, Indices
from clolib.base.errors import InputError, suggest
from clolib.pool import Pool

#: The name of the built-in matrix: Tables 1 and 3 of Düllmann and Masschelein, Deutsche
#: Bundesbank Discussion Paper, Series 2, 09/2006.
BUILT_IN = "duellmann-masschelein"
BUILT_IN_FILE = Path(__file__).with_name("sector_correlation.csv")


def read_correlations(source: str = BUILT_IN) -> pandas.DataFrame:
    """Return a checked matrix of sector correlations, labelled on both axes.

    `source` is `BUILT_IN` or a CSV. Its first column names the sectors, and each has a column
    headed by its name. Columns ``name`` and ``benchmark_loans`` may describe them.
    """
    path = BUILT_IN_FILE if source == BUILT_IN else Path(source)
    where = f"Sector correlations in {source!r}"
    try:
        table = pandas.read_csv(path, dtype=str, index_col=0, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{where} cannot be read: {error}. Give a CSV file, or {BUILT_IN!r}."
        ) from None
    table = table.rename(index=str.strip, columns=str.strip)
    table = table.drop(columns=list({"name", "benchmark_loans"} & set(table) - set(table.index)))
    rows, columns = list(table.index), list(table.columns)
    if not rows or sorted(rows) != sorted(columns) or len(set(rows)) < len(rows):
        raise InputError(
            f"{where} need each label once as a row and once as a column. "
            f"The rows are {rows} and the columns {columns}."
        )
    matrix = table[rows].apply(pandas.to_numeric, errors="coerce").to_numpy(dtype=float)
    for faults, rule in (
        (~(np.abs(matrix) <= 1), "must be numbers from -1 to 1"),
        (np.diag(np.abs(np.diag(matrix) - 1) > 1e-9), "must be 1 on the diagonal"),
        (np.abs(matrix - matrix.T) > 1e-9, "must be symmetric"),
    ):
        if faults.any():
            row, column = (rows[k] for k in np.argwhere(faults)[0])
            found = table.loc[row, column]
            raise InputError(f"{where} {rule}: row {row!r}, column {column!r} is {found!r}.")
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -1e-9:
        raise InputError(f"{where} are not positive semi-definite: an eigenvalue is {least:.3g}.")
    return pandas.DataFrame(matrix, index=rows, columns=rows)


def sector_structure(pool: Pool, source: str) -> tuple[Indices, pandas.DataFrame]:
    """Return each loan's row in the matrix of correlations, and that matrix."""
    correlations = read_correlations(source)
    codes, names = pool.groups("sector")
    for code, name in enumerate(names):
        if name not in correlations.index:
            raise InputError(
                f"Loan {pool.id[np.argmax(codes == code)]!r} is in sector {name!r}, which "
                f"{source!r} does not list. {suggest(name, correlations.index)}"
            )
    return correlations.index.get_indexer(pandas.Index(names))[codes], correlations


def comparable_loadings(
    sector: Indices, correlations: pandas.DataFrame, weight: Floats, intra_correlation: float
) -> Floats:
    """Return each loan's loading √γ on the comparable single factor (eqs. 31 and 32).

    That factor is the sum of the sectors' factors, each times its loans' `weight`, N λ p. Its
    correlation with a sector needs no Cholesky factor, so the matrix may be singular.
    """
    matrix = correlations.to_numpy()
    mix = np.bincount(sector, weight if weight.any() else None, minlength=len(matrix))
    mix = mix / mix.sum()
    variance, covariance = mix @ matrix @ mix, (matrix @ mix)[sector]
    if variance < 1e-12 or covariance.min() < -1e-12:
        raise InputError(
            f"Sector {correlations.index[sector[covariance.argmin()]]!r} does not move with the "
            "pool as a whole, so no single factor can stand in for these correlations."
        )
    return np.sqrt(intra_correlation) * np.clip(covariance / np.sqrt(variance), 0, 1)
