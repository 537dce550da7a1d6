"""What all tables of a bench file have in common."""

import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import InitErrorDetails

from hardware_profiles.quantities import write_defaults
from processing.errors import InputError, suggest


class Problem(NamedTuple):
    key: str  # within the table that reports it; empty for the table as a whole; from the top if it starts with "/"
    message: str  # the cause and the fix


class Section(BaseModel):
    """A table of a TOML file. It is immutable, and an unknown key is a mistake."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
        json_schema_extra=write_defaults,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, validate: Any) -> Any:
        """Pydantic knows that a key is unknown, but only the table knows which key may have been meant."""
        try:
            return validate(data)
        except ValidationError as error:
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            raise ValidationError.from_exception_data(
                error.title, [_with_suggestion(dict(mistake), keys) for mistake in error.errors()]
            ) from None


class Buildable(Section):
    """A table that stands for an object of `processing`. What that object refuses is a mistake in the table."""

    def build(self) -> object:
        raise NotImplementedError

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self.build()
        return self


def _with_suggestion(mistake: dict[str, Any], keys: list[str]) -> InitErrorDetails:
    if mistake["type"] == "extra_forbidden":
        advice = InputError(f"Unknown key. {suggest(str(mistake['loc'][-1]), keys)}")
        mistake.update(type="value_error", ctx={"error": advice})
    return InitErrorDetails(
        type=mistake["type"], loc=mistake["loc"], input=mistake["input"], ctx=mistake.get("ctx", {})
    )


NOT_IN_A_NAME = r"/+#\x00-\x1f\x7f-\x9f"


def _check_name(name: str) -> str:
    if not re.fullmatch(f"[^{NOT_IN_A_NAME}]{{1,100}}", name) or name != name.strip() or name in (".", ".."):
        raise InputError(
            f'"{name}" cannot be a name, because names go into URLs and MQTT topics. '
            "Use 1 to 100 characters, without / + # or spaces at the ends."
        )
    return name


Name = Annotated[str, AfterValidator(_check_name)]


def path_from(folder: Path, written: str | Path) -> Path:
    """A path as a file in that folder writes it."""
    try:
        return folder / Path(written).expanduser()
    except RuntimeError:  # "~name" is no user's home, so it is an ordinary name.
        return folder / written


def _beside_the_bench(path: Path, info: ValidationInfo) -> Path:
    return path_from((info.context or {}).get("folder", Path()), path)


FileBesideBench = Annotated[Path, AfterValidator(_beside_the_bench)]
