"""The loans on offer, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas
from numpy.typing import NDArray

from clolib.base.arrays import Flags, Floats, Indices, Numbers
from clolib.base.errors import InputError, suggest
from clolib.base.text import plain

Conventions = Literal["paper", "market"]
_FRACTION = ("a fraction from 0 to 1", lambda v: (v >= 0) & (v <= 1))
#: For each standard column, what a value must be: in words, and as a test.
STANDARD = {
    "notional": ("an amount above 0", lambda v: (v > 0) & (v < 1e100)),
    "lgd": _FRACTION,
    "maturity": ("years above 0 and at most 100", lambda v: (v > 0) & (v <= 100)),
    "pd": _FRACTION,
    "rate": _FRACTION,
}


@dataclass(frozen=True, eq=False, repr=False)
class Pool:
    """The eligible loans (the paper's set S), with one entry a loan in each array.

    Attributes
    ----------
    notional
        Outstanding balance, N.
    lgd
        Loss given default, λ, as a fraction.
    maturity
        Remaining years, M.
    pd
        Probability of default within one year, PD.
    rate
        Annual coupon, r, as a fraction.
    id
        Text that names each loan. By default loans are numbered from 1.
    columns
        Any further columns, such as ``sector``, which limits can name.
    conventions
        Those that apply under a deal that states none: ``"market"`` for loans that were read from
        a tape, and ``"paper"`` for a pool that is drawn or made by hand.

    Examples
    --------
    >>> pool = Pool([30, 10], lgd=[0.4, 0.6], maturity=[5, 2], pd=[0.01, 0.1], rate=[0.03, 0.08])
    >>> pool.portion, pool.lifetime_pd.round(3)
    (array([0.75, 0.25]), array([0.049, 0.19 ]))
    """

    notional: Floats
    lgd: Floats
    maturity: Floats
    pd: Floats
    rate: Floats
    id: Any = ()
    columns: Mapping[str, Any] = field(default_factory=dict)
    conventions: Conventions = "paper"

    def __post_init__(self) -> None:
        size = np.size(self.notional)
        if size == 0:
            raise InputError("The pool has no loans.")
        ids = self.id if len(self.id) else range(1, size + 1)
        vars(self)["id"] = np.array([str(i) for i in ids], dtype=object)
        vars(self)["columns"] = {name: np.asarray(cells) for name, cells in self.columns.items()}
        for name in ("id", *STANDARD, *self.columns):
            if np.shape(self.column(name)) != (size,):
                raise InputError(f"Column {name!r} must hold one value for each of {size} loans.")
        for name, (expected, valid) in STANDARD.items():
            values = self.numbers(name)
            self.require(valid(values), name, expected)
            values.flags.writeable = False
            vars(self)[name] = values

    def __len__(self) -> int:
        return len(self.notional)

    def __repr__(self) -> str:
        return f"Pool({len(self):,} loans, notional {self.notional.sum():,.1f})"

    @cached_property
    def portion(self) -> Floats:
        """Each loan's share of the whole pool's notional."""
        return self.notional / self.notional.sum()

    size = property(lambda self: self.portion, doc="Another name for `portion`.")

    @cached_property
    def obligors(self) -> Indices:
        """Each loan's borrower, as a number. A loan with no ``obligor`` has one of its own."""
        if "obligor" not in self.columns:
            return np.arange(len(self))
        names = pandas.Series(self.columns["obligor"])
        codes = np.where(_blank(names), -1 - np.arange(len(self)), names.astype(str).factorize()[0])
        return np.unique(codes, return_inverse=True)[1]

    def concentration(self, shares: Floats) -> float:
        """Return the sum of the borrowers' squared shares: one over their effective number."""
        return float(np.square(np.bincount(self.obligors, shares)).sum())

    @cached_property
    def lifetime_pd(self) -> Floats:
        """Probability of default before maturity, p = 1 - (1 - PD)^M (eq. 22)."""
        with np.errstate(divide="ignore"):
            return -np.expm1(self.maturity * np.log1p(-self.pd))

    def column(self, name: str) -> NDArray[Any]:
        """Return a standard or further column by its name."""
        if name == "id" or name in STANDARD:
            return getattr(self, name)
        if name not in self.columns:
            hint = suggest(name, ["id", *STANDARD, *self.columns])
            raise InputError(f"The tape has no column {name!r}. {hint}")
        return self.columns[name]

    def numbers(self, name: str, *, blanks: bool = False) -> Floats:
        """Return a column as finite floats. With `blanks`, an empty cell becomes NaN."""
        raw = pandas.Series(self.column(name))
        values = pandas.to_numeric(raw, errors="coerce").to_numpy(dtype=float, copy=True)
        self.require(np.isfinite(values) | (blanks and _blank(raw)), name, "a number")
        return values

    def named(self, name: str) -> str | None:
        """Return the pool's own name for a further column, whatever its case and spacing."""
        alike = (own for own in self.columns if plain(str(own)) == plain(name))
        return name if name in self.columns else next(alike, None)

    def optional(self, name: str, otherwise: Numbers, most: float = np.inf) -> Floats:
        """Return a column of numbers from 0 to `most`, or `otherwise` where blank or absent."""
        own = self.named(name)
        if own is None:
            return np.full(len(self), otherwise, dtype=float)
        values = self.numbers(own, blanks=True)
        expected = "a number from 0 up" if most == np.inf else f"a number from 0 to {most:g}"
        self.require(~((values < 0) | (values > most)), own, expected)
        return np.where(np.isnan(values), otherwise, values)

    def groups(self, name: str) -> tuple[Indices, list[str]]:
        """Return each loan's group number under a column, and the groups' names."""
        raw = pandas.Series(self.column(name))
        self.require(~_blank(raw), name, "the name of a group")
        codes, names = pandas.factorize(raw.astype(str), sort=True)
        return codes, list(names)

    def in_order(self, values: Any) -> Any:
        """Return one value a loan in the pool's order. Only a pandas Series has another order.

        Its index must hold the loans' ids, or else merely count from 0.
        """
        if not isinstance(values, pandas.Series):
            return values
        if values.index.name != "id" and values.index.equals(pandas.RangeIndex(len(self))):
            return values.to_numpy()
        labels = values.index.astype(str)
        if len(labels) != len(self) or not labels.is_unique or set(labels) != set(self.id):
            raise InputError(
                "The index of a Series must hold the id of each loan once. If the Series is in "
                "the pool's order, give its .to_numpy()."
            )
        return values.to_numpy()[labels.get_indexer(pandas.Index(self.id))]

    def take(self, rows: Flags | Indices) -> "Pool":
        """Return the pool of the given loans alone."""
        standard: dict[str, Any] = {name: self.column(name)[rows] for name in ("id", *STANDARD)}
        return replace(self, **standard, columns={k: v[rows] for k, v in self.columns.items()})

    def to_frame(self) -> pandas.DataFrame:
        """Return the loans as a tape in the standard columns."""
        return pandas.DataFrame({n: self.column(n) for n in ("id", *STANDARD, *self.columns)})

    def require(self, good: Flags, name: str, expected: str) -> None:
        """Refuse the pool unless every cell of a column is `good`, and say what was `expected`."""
        bad = np.flatnonzero(~good)
        if len(bad):
            row, more = bad[0], f" ({len(bad) - 1:,} more rows too)" if len(bad) > 1 else ""
            raise InputError(
                f"Row {row + 1} of the pool (loan {self.id[row]!r}), column {name!r}: "
                f"expected {expected}, found {str(self.column(name)[row])!r}{more}."
            )


def _blank(values: pandas.Series) -> Flags:
    return (values.isna() | values.isin([""])).to_numpy()
