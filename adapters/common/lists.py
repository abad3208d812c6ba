"""Settings that take one value or a list of them."""

from typing import Any

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from allocator.ports import InputError, describe_invalid


def _one_or_more(value: object, validate: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, list | tuple):
        if not value:
            raise InputError("must not be an empty list")
        return validate(value)
    try:
        return validate([value])
    except ValidationError as error:
        # The user wrote no list, so the error must not point into one.
        raise InputError(describe_invalid(error).message) from None


ONE_OR_MORE = WrapValidator(_one_or_more)
