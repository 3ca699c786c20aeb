"""The base of everything that a user configures: frozen, validated and strict about keys."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from microsim.inputs.errors import InputError, unknown


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            names = cls.model_fields
            keys = [field.alias or name for name, field in names.items()]
            problems = [unknown("key", key, keys) for key in given if key not in keys and key not in names]
            if problems:
                raise InputError(*problems)
        return given

    @classmethod
    def parse(cls, given: Mapping[str, Any], source: object) -> Self:
        """Validate what a file holds. Each problem names `source` and the key."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(*(f"{source}: {problem}" for problem in describe(error))) from None


def describe(error: ValidationError) -> list[str]:
    """One line for each problem, with positions counted from 1."""
    problems = []
    for detail in error.errors():
        parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in detail["loc"]]
        where = "".join(parts).lstrip(".")
        if detail["type"] == "value_error":
            causes = str(detail["ctx"]["error"]).splitlines()
        elif detail["type"] == "missing":
            causes = ["is required"]
        else:
            causes = [f"{detail['msg'].removeprefix('Input ')}, not {detail['input']!r}"]
        problems += [f"{where}: {cause}" if where else cause for cause in causes]
    return problems
