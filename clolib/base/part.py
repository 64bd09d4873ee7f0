"""The one way in which a part of a problem is copied with a change."""

from copy import copy
from typing import Any, Self


class Part:
    """An object that is never changed once it is made, so that copies may share its arrays."""

    def varied(self, **attributes: Any) -> Self:
        """Return a copy with some attributes replaced. Nothing is checked or computed again."""
        other = copy(self)
        vars(other).update(attributes)
        return other
