"""Typed, frozen views of the configuration. Each component reads its own once; the values live in YAML."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..errors import ConfigError, suggestion
from .reading import note_keys, note_part
from .values import int_if_whole

Args = SimpleNamespace  # PyMARL's `args`: the merged configuration and the task's shapes
Entry = TypeVar("Entry")

Count = Annotated[int, Field(ge=1), BeforeValidator(int_if_whole)]
CountOrZero = Annotated[int, Field(ge=0), BeforeValidator(int_if_whole)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Settings(BaseModel):
    """The keys that one component reads, with their types checked. Subclass it with one annotated field per key.

    A check across keys raises `ConfigError` in `model_post_init`.
    """

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, protected_namespaces=())

    @classmethod
    def read(cls, source: Args | Mapping[str, Any], prefix: str = "") -> Self:
        """Take this class's keys from `source`. `prefix`, such as "env_args.", is for the error message."""
        values = source if isinstance(source, Mapping) else vars(source)
        if not prefix:
            note_keys(cls.model_fields)
        try:
            return cls(**{key: values[key] for key in cls.model_fields if key in values})
        except ValidationError as error:
            problem = error.errors()[0]
            key = str(problem["loc"][0])
            if key not in values:
                raise ConfigError(
                    f"The configuration has no {prefix}{key}. Add it to your YAML file, "
                    "or start that file from a shipped one with `extends: NAME`."
                ) from None
            demand = problem["msg"].removeprefix("Input ")
            raise ConfigError(f"{prefix}{key}={values[key]!r} is not valid: it {demand}.") from None


def choose(registry: Mapping[str, Entry], key: str, name: Any) -> Entry:
    """The registry's entry for the setting `key`=`name`."""
    if not isinstance(name, str) or name not in registry:
        raise ConfigError(f"{key}={name} is not registered. {suggestion(str(name), registry)}")
    note_part(registry[name])
    return registry[name]
