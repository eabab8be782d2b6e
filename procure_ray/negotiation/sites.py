"""Where each item is needed: the one attribute of the buyer's that a letter may show."""

import re
from collections.abc import Iterable

from procure_ray.files.formats.sheet import key
from procure_ray.model.errors import InputError, Problem, suggest
from procure_ray.model.instance import Instance, scopes_of
from procure_ray.reports.wording import value_text

NO_SITE = "none"

_PLACES = "site|plant|location|facility|warehouse|depot|address|werk|standort|usine|planta"
_SITE = re.compile(
    f"((delivery|receiving|destination|shipto)?({_PLACES})|shipto|deliverto|destination|lieferort)"
    "(name|code|id|no)?"
)
"""Whole headings only: a `current plant` or a `supplier site` could tell of the incumbent."""
_SHORTEST_NAME = 3
"""Of a supplier that is looked for in a site. `Plant A` does not tell of the supplier `A`."""


def sites(tender: Instance, attribute: str | None = None) -> dict[str, str]:
    """By item, where it has one. `attribute` is the buyer's choice, in place of the usual names.

    >>> tender = Instance.from_dict({
    ...     "items": [{"id": "Bolt", "demand": 5, "attributes": {"Plant": "Leeds", "risk": 3}}],
    ... })
    >>> sites(tender), sites(tender, "none")
    ({'Bolt': 'Leeds'}, {})
    """
    scopes = scopes_of(tender)
    names = [name for name, owner in scopes.owners.items() if owner == "items"]
    if attribute in names:
        chosen = [attribute]
    elif attribute is None:
        usual = (name for name in names if _SITE.fullmatch(key(name)))
        chosen = [name for name in usual if not _names_a_supplier(tender, name)]
    elif attribute.lower() == NO_SITE:
        chosen = []
    else:
        message = f"no item has the attribute {attribute!r}{suggest(attribute, names)}"
        raise InputError([Problem(message, field="site")])
    found = {item.id: _joined(map((item.attributes or {}).get, chosen)) for item in tender.items}
    return {item: site for item, site in found.items() if site}


def _joined(values: Iterable[str | float | None]) -> str:
    return ", ".join(dict.fromkeys(value_text(value) for value in values if value is not None))


def _names_a_supplier(tender: Instance, name: str) -> bool:
    """As it would if the column held the plants that make the items today."""
    sellers = {row.id for row in tender.suppliers} | {row.incumbent or "" for row in tender.items}
    values = {str((item.attributes or {}).get(name, "")) for item in tender.items}
    text = "\n".join(map(_words, values))
    return any(len(seller) >= _SHORTEST_NAME and _words(seller) in text for seller in sellers)


def _words(text: str) -> str:
    """With a space before and after each word, so that only whole words are found in it."""
    words = " ".join(re.findall(r"\w+", text.casefold()))
    return f" {words or text} "
