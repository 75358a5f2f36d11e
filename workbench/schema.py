"""Checking stored TOML and JSON against a schema, with errors that say what to correct."""

from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from workbench.errors import InputError, suggest

FORMAT_VERSION = 1
MAX_NESTING = 32


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    newest_version: ClassVar[int] = FORMAT_VERSION


Checked = TypeVar("Checked", bound=Schema)


def validate(schema: type[Checked], content: Any, file: object) -> Checked:
    if not isinstance(content, dict):
        raise InputError("does not hold keys and values", "See docs/file-formats.md.", file=file)
    _check_nesting(content, file)
    version = content.get("format_version", FORMAT_VERSION)
    if str(version).strip().removesuffix(".0") not in map(str, range(1, schema.newest_version + 1)):
        raise InputError(
            f"format_version {version} is newer than, or unknown to, this release, which reads "
            f"up to version {schema.newest_version}",
            "Upgrade brine-workbench.",
            file=file,
        )
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        # A mistyped key also makes the intended one go missing: name the typing error.
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
        if first["type"] == "extra_forbidden":
            raise InputError(
                f"unknown key {key!r}", suggest(str(first["loc"][-1]), _keys(schema)), file=file
            ) from None
        raise InputError(f"key {key!r}: {first['msg']}", "See docs/file-formats.md.", file=file) from None


def _keys(schema: type[Schema]) -> list[str]:
    described = schema.model_json_schema()
    parts = [described, *described.get("$defs", {}).values()]
    return [key for part in parts for key in part.get("properties", {})]


def too_deep(file: object) -> InputError:
    return InputError(
        f"nesting is over the limit of {MAX_NESTING} levels", "Check that this is the right file.", file=file
    )


def _check_nesting(content: dict[str, Any], file: object) -> None:
    level: list[Any] = [content]
    for _ in range(MAX_NESTING):
        children = (child for item in level for child in (item.values() if isinstance(item, dict) else item))
        level = [child for child in children if isinstance(child, dict | list)]
        if not level:
            return
    raise too_deep(file)
