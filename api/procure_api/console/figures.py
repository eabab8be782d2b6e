"""Numbers and percentages as they are typed into a form."""

from decimal import Decimal

from procure_ray.model.errors import InputError, Problem
from procure_ray.model.fields import as_written
from procure_ray.negotiation.corrections import typed_number


def number_in(text: str, field: str, shift: int = 0) -> float:
    """The number times 10 ** `shift`, without binary rounding. Raises an `InputError`."""
    try:
        if "%" in text:
            raise ValueError(f"must be a number, not a percentage, but is {text!r}")
        return float(as_written(typed_number(text)).scaleb(shift))
    except ValueError as error:
        raise InputError([Problem(str(error), field=field)]) from None


def share_in(text: str, field: str) -> float:
    """A percentage, as a share. One below 1 needs its sign, since 0.7 may be meant as 70%."""
    share = number_in(text.strip("% "), field, -2)
    if 0 < abs(share) < 0.01 and "%" not in text:
        message = f"{text!r} can mean {shifted(share, 4)}% or {text}%; write one of these"
        raise InputError([Problem(message, field=field)])
    return share


def shifted(value: float, shift: int) -> str:
    """The value times 10 ** `shift`, with every digit."""
    return format(as_written(value).scaleb(shift).normalize() + Decimal(0), "f")


def share_text(share: float) -> str:
    """What `share_in` reads as this share."""
    return shifted(share, 2) + ("%" if 0 < abs(share) < 0.01 else "")
