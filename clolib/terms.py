"""The base of everything that a user sets by name: deals, limits and the solver's settings."""

from numbers import Number as AnyNumber
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from clolib.errors import InputError, suggest

Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True)]
Share = Annotated[Number, Field(gt=0, le=1)]


class Terms(BaseModel):
    """Frozen settings that turn a wrong key or value into an `InputError`.

    A NumPy number counts as the Python number that it holds. If a field has a description, the
    error gives that as what the value must be.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **terms: Any) -> None:
        known = type(self).model_fields
        for key, value in terms.items():
            if key not in known:
                raise InputError(f"Unknown key {key!r}. {suggest(key, known)}")
            if isinstance(value, AnyNumber) and hasattr(value, "item"):
                terms[key] = value.item()
        try:
            super().__init__(**terms)
        except ValidationError as error:
            raise InputError(" ".join(_explain(item, known) for item in error.errors())) from None

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some terms changed."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)


def _explain(item: Any, fields: dict[str, Any]) -> str:
    where = " ".join(str(part + 1) if isinstance(part, int) else part for part in item["loc"])
    if where in fields and fields[where].description:
        return f"{where} must be {fields[where].description}, not {item['input']!r:.80}."
    if item["type"] == "value_error":
        cause = str(item["ctx"]["error"])
    else:
        wanted = item["msg"].replace("Input should", "It should").replace("valid tuple", "list")
        cause = f"{wanted}, not {item['input']!r:.80}."
    return f"{where}: {cause}" if where else cause
