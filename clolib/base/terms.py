"""The base of everything that a user sets by name: deals, limits and the solver's settings."""

from collections.abc import Hashable
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from clolib.base.errors import InputError, suggest

Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Count = Annotated[Whole, Field(ge=1)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
#: A loan's id, which is text even where it is given as a whole number.
Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class Terms(BaseModel):
    """Frozen settings that turn a wrong key or value into an `InputError`.

    A NumPy number or array, at any depth, counts as the Python number or list that it holds. If a
    field has a description, the error gives that as what the value must be.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **terms: Any) -> None:
        known = type(self).model_fields
        for key, value in terms.items():
            if key not in known:
                raise InputError(f"Unknown key {key!r}. {suggest(key, known)}")
            if known[key].annotation is not Any or not getattr(value, "ndim", 0):
                terms[key] = _plain(value)
        try:
            super().__init__(**terms)
        except ValidationError as error:
            raise InputError(" ".join(_explain(item, known) for item in error.errors())) from None

    def __hash__(self) -> int:
        return hash(tuple(value for _, value in self if isinstance(value, Hashable)))

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some terms changed."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)


def _plain(value: Any, depth: int = 6) -> Any:
    """Return a value with Python's own types in place of NumPy's. No term lies below `depth`."""
    if not depth or isinstance(value, type):
        return value
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), depth - 1)
    if type(value) is dict:
        return {_plain(key): _plain(item, depth - 1) for key, item in value.items()}
    if type(value) in (list, tuple, set, frozenset):
        return type(value)(_plain(item, depth - 1) for item in value)
    return value


def _explain(item: Any, fields: dict[str, Any]) -> str:
    where = " ".join(str(part + 1) if isinstance(part, int) else part for part in item["loc"])
    key = where.partition(" ")[0]
    if key in fields and fields[key].description:
        return f"{key} must be {fields[key].description}, not {item['input']!r:.80}."
    if item["type"] == "value_error":
        cause = str(item["ctx"]["error"])
    else:
        wanted = item["msg"].replace("Input should", "It should").replace("valid tuple", "list")
        cause = f"{wanted}, not {item['input']!r:.80}."
    return f"{where}: {cause}" if where else cause
