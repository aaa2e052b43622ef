"""What all sections of the configuration share."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, field_validator


class Section(BaseModel):
    """Frozen and closed. A field's docstring is its entry in the generated reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: Any) -> Any:
        hint = cls.model_fields[info.field_name].annotation
        if isinstance(value, bool) and bool not in (hint, *get_args(hint)):
            raise ValueError("true or false does not fit here")
        return value
