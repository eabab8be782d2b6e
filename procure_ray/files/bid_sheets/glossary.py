"""What a heading can mean: a known term, a price break, or a bidder's name with a term.

The terms are those that people and their ERP systems use, Odoo's and ERPNext's among them.
They are hints: the arithmetic of a sheet may overrule them, and a sheet with none is still read.
Each line of `_HEADINGS` is a role, a rank and a pattern, and the first that matches counts. A
pattern sees a heading in lower case, without spaces or accents, and with `ABBREVIATIONS` replaced.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from procure_ray.files.bid_sheets.units import is_measure
from procure_ray.files.tables.numbers import currencies

ABBREVIATIONS = {
    "qty": "quantity", "qnty": "quantity", "quan": "quantity", "quant": "quantity",
    "qte": "quantity", "quantities": "quantity", "number": "no", "num": "no", "nr": "no",
    "nbr": "no", "nummer": "no", "desc": "description", "descr": "description",
    "est": "estimated", "min": "minimum", "max": "maximum", "amt": "amount", "ext": "extended",
    "prices": "price", "mfr": "manufacturer", "mfg": "manufacturer", "approx": "approximate",
    "req": "required", "reqd": "required", "ord": "order", "extd": "extended", "yr": "year",
    "ln": "line",
}  # fmt: skip

SELLER = "(supplier|vendor|bidder|contractor|distributor|seller|tenderer|offeror|proposer|company)"
PRICE = "(price|cost|rate)"
EACH = "(per(unit|item|piece|each|pc|uom|ton|tonne|kg|lb|case|box|hour)|each|ea|unit|pc)"
_THING = "(part|item|product|material|article|artikel|articulo|produit|component|commodity)"
_BEFORE = "(current|last(year|paid|purchase)?|previous|prior(year)?|old|incumbent|baseline|today)"
_ESTIMATOR = "(engineer|engr?|owner|architect|agency|city|county|state|internal|our)?s?(cost)?"
_QUOTED = f"(bid|quoted?|offer(ed)?|purchase|{SELLER})"

_HEADINGS = rf"""
item 0 (our|internal|buyer|pay|bid)?({_THING}|stock|catalog(ue)?)(no|code|id|ref(erence)?|nummer)
item 0 sku(no|code|id)?|pn|payitem|internalreference|defaultcode|artno|sachn(o|ummer)|codigo
item 1 (bid|line)?{_THING}s?|service|goods|code|product(template|tmpl|variant)(id)?|productidid
item 2 mpn|manufacturerpart(no)?|model(no)?|reference|partida
line 0 (bid)?line(item)?(no|id)?|no|pos(ition)?(no)?|id|ref(no)?|s[lr]?no|lot(no)?|oz|seq(no)?
description 0 (bid|pay|line|work)?{_THING}?description(of(work|item|goods|service)s?)?
description 1 {_THING}name|name|particulars|details|title|(item|scope)s?ofwork|shorttext|workitem
description 1 (artikel)?(bezeichnung|beschreibung)|kurztext|leistung|designation|descripcion
unit 0 units?|(stock|product|purchase|pay)?(uom|unit)|um|units?of(measure(ment)?|issue)|meas(ure)?
unit 0 uofm|(mengen)?einheit|me|unite|unidad
demand 0 (annual|yearly|monthly|total|estimated|forecast|expected)*(demand|usage|need|consumption)
demand 0 (annual|yearly|total|estimated|approximate|forecast|plan(ned)?)+(quantity|volume|units)
demand 0 (required|requested|needed|bid|tender|rfq|contract|demand|proposal)quantity|eau|forecast
demand 0 quantity(required|requested|needed|(per)?year|to(buy|order))|requirements?|required
demand 0 no(required|needed)|(jahres)?bedarf|jahresmenge|besoin(annuel)?|demanda(anual)?
quantity 0 (order|item|product|productuom|quoted)?quantity|volume|noofunits|count
quantity 0 menge|anzahl|quantite|cantidad|quantita|aantal
category 0 {_THING}?(category|group|family)|categid|warengruppe
lot_size 0 lotsize
site 0 (delivery|receiving)?(plant|site|location|facility|destination|warehouse)(no|code|id|name)?
site 0 shipto|deliverto|werk|standort|lieferort|usine|planta
current_price 0 {_BEFORE}s?(contract)?(unit)?{PRICE}(paid)?{EACH}?|{_BEFORE}|aktuellerpreis
current_price 1 {_ESTIMATOR}(estimated?|budget(ed|ary)?|target|should)(unit)?{PRICE}?{EACH}?
current_price 1 (engineers?|owners?|architects?|benchmark|historic(al)?)(unit)?{PRICE}?
current_price 1 standard{PRICE}|(kosten)?schatzung|zielpreis|ee
current_total 0 ({_BEFORE}|{_ESTIMATOR}(estimated?|budget(ed)?))(total|amount|spend|extension)
current_total 0 total(estimated?|budget){PRICE}?|estimatedtotal{PRICE}
supplier 0 {SELLER}s?(name)?|nameof{SELLER}|partner(id)?|firm|quotedby|(bidding|quoting){SELLER}
supplier 0 organi[sz]ationname
supplier 0 lieferant|bieter|anbieter|firma|fournisseur|proveedor|fornitore|leverancier
supplier 1 {SELLER}(id|no|code|displayname|externalid)|partnerid(id|name)
pack_price 0 {PRICE}(per|of|ofa|fora)?(pack|package|pk)|(pack|package|case|carton){PRICE}
pack_price 0 preis(pro|je)vpe
variant 0 variant|option|alternative|packaging
unit_price 0 {_QUOTED}?unit(bid)?({PRICE}|bid|amount)(bid)?|{_QUOTED}?{PRICE}{EACH}|up|pricelistrate
unit_price 0 (net|list|gross|discounted|contract|base)(unit)?{PRICE}|{PRICE}(quoted|offered|bid)
unit_price 0 (quoted|offer(ed)?|purchase|{SELLER}){PRICE}|each|perunit|preciounitario|prezzounitario
unit_price 0 (einzel|stuck|einheits|netto|einkaufs)preis|ep|prixunitaire(ht)?|pu(ht)?
unit_price 1 (bid)?{PRICE}|bid|quote|offer|preis|prix|precio|prezzo|prijs
total 0 (line|item|bid|net|price)?(sub)?total(bid|line|item|extended)?({PRICE}|amount|value|bid)?
total 0 (bid|price|{PRICE})?(extended|extension)(total|{PRICE}|amount|value|bid)?
total 0 (line|net|bid|item)(amount|value)|amountbid
total 0 gesamt(preis|betrag)?|gp|summe|montant(ht)?|prixtotal|importe|preciototal
amount 0 amount|value|betrag
minimum_value 0 mov|minimum(order|purchase)?(value|amount|spend)|mindest(bestell|auftrags)wert
minimum_order 0 moq|minimum(order|purchase|buy)(quantity|size)?|mindest(bestell)?menge
min_quantity 0 (minimum|from|break|tier|pricebreak|scale)quantity|quantity(from|break|minimum|tier)
min_quantity 0 (price|volume)?break(point)?|from|minimum|abmenge|staffel(menge)?|quantityrange
max_quantity 0 (maximum|to|upto)(order)?quantity|quantity(to|maximum)|capacity|maximum|to|upto
lead_time 0 (delivery|vendor|supplier)?lead(time)?(in)?(days|weeks|wks|months)?|delay|lt
lead_time 0 delivery(time|days|weeks|aro)|lieferzeit(tage|wochen)?|delai|plazo
pack_size 0 (pack|package|case)(size|quantity)|(order)?multiples?|spq|pack(ag)?ingunit|vpe
pack_size 0 pack|casepack|(units|pieces|pcs|quantity|items)per(pack|package|case|box|carton)
stock 0 (in|available|{SELLER})?stock(quantity|level|available)?|availab(le|ility)|(lager)?bestand
stock 0 quantity(available|instock)|(available|offered)quantity|quantityoffered
ordering_cost 0 order(ing)?(cost|fee|charge)|(cost|fee|shipping|freight)perorder
ordering_cost 1 (tooling|setup|onetime|oneoff|nre)(cost|charge|fee)?s?|(werkzeug|rust|einmal)kosten
extra_cost 0 extracost|(freight|shipping|duty)(cost)?per(unit|piece)
currency 0 (price|bid|quote)?currency(code|id){{0,2}}|curr?|ccy|wahrung|devise|moneda
pricing 0 pricing
price_per 0 (price)?per|pricebasis|priceunits|preiseinheit|pe
discount 0 (discount|disc|rabatt|remise)(percent(age)?)?
project 0 (project|contract|solicitation|tender|rfq|rfp|itb|letting|projekt)(id|no|name|code)?
project 0 job(id|no)?|(bid|event|proposal)(no|id)
tax_included 0 (tax|vat|gst|mwst)(included|incl|inclusive)|((price)?includes|incl)(tax|vat|gst)
charge 0 (unit|total|estimated)?(freight|shipping|surcharge)|fracht(kosten)?|versand(kosten)?
charge 0 (freight|shipping|delivery|transport|handling)(cost|amount)s?|\w*(fee|charge)s?
unused 0 (unit|total|estimated)?(rebate|discount)|(freight|shipping|delivery|discount)(amount|terms)
unused 0 (sales)?(tax|vat|duty|mwst)(rate|amount)?|exchangerate|conversion(rate|factor)|nre
unused 0 valid(from|to|upto|until)|(start|end|expiry)date|date(start|end)
unused 0 (customs|tariff|import)(duty)?(rate|amount)?
ignore 0 notes?|comments?|remarks?|bemerkung(en)?|status|(bid)?rank(ing)?|page|year|sequence|idx
ignore 0 (\w+ed|bid|due|quote|delivery|letting)?date|(net|gross|unit)?weight|gewicht|colou?r
ignore 0 length|width|height|size|thickness|diameter|(quantity)?onhand|manufacturer|brand
ignore 0 spec(ification)?s?(section|no|ref)?|section(no)?|drawing(no)?|rev(ision)?|phone|e?mail
ignore 0 winner|award(ed)?(to)?|selected|(noof)?(bids|bidders|quotes)|score|rating|check
"""

STATISTIC = re.compile(
    r"(low(est)?|high(est)?|best|average|avg|mean|median|minimum|maximum|cheapest|winning|"
    r"award(ed)?|selected|recommended)"
    r"(of)?(all|\d)?(unit)?(bids?|bidders?|price|cost|quote|offer|total|vendor|supplier){0,2}"
    r"|(potential|total|unit)?(savings?|variance|difference|diff|spread|deviation)((to|vs|from).*)?"
    r"|.*percent|(vs|over|under).{0,4}(estimate|budget|low|current).*"
)
"""Figures worked out from the bids, which are no bids themselves."""

MEASURED = re.compile(
    r"(unit|product|supplier|vendor|total|annual)?("
    r"(k?g|t)?co2(e|eq)?\w{0,20}|(carbon|ghg)(footprint|intensity|emissions?)?|emissions?"
    r"|(quality|risk|esg|sustainability|performance|service|delivery|audit|technical)(score|rating)"
    r"|quality|ecovadis(score)?|otif|ontime(delivery)?|defect(s|rate)|recycled(content)?"
    r"|warranty(months|years)?|transit(time|days)|(payment|credit)(terms|days)|distance"
    r"|qualit(at|e|a)|calidad|qualidade|kwaliteit|emissionen|emisiones|empreintecarbone"
    r"|碳排放量?|质量评?分?|品質|выбросы|качество"
    r")(per\w{1,8}|percent|k?g|t)?"
)
"""Numbers that describe a bid or a bidder, and can be as large as a price."""
DUTY = re.compile(
    r"(import|customs)?(dut(y|ies)|tariff)(rate|percent)?|(einfuhr)?zoll(satz)?|(droitsde)?douanes?"
    r"|arancel(es)?|dazio?|invoerrechten|cło|пошлина|[关関]税率?"
)

ESTIMATE = re.compile(
    r"\b(estimat(e|ion|iva|ivo)|estimad[oa]|probable (construction )?cost|\w*schatzung|stima|"
    r"orcamento base|base d.asta|(kosten)?raming|kosztorys|\w*arvio|kalkyl|overslag|"
    r"paid|(last|prior|previous) (year|yr)|(valor|preco|precio|prix) (de )?referenc\w+)\b"
    r"|смет|нмцк|预算|控制价|予定価格"
)
"""Within a name, without accents. No arithmetic tells a middling estimate from a bid."""
BUYER = re.compile(
    r"(the )?(city|county|state|town|district|agency|department|internal|in[- ]house|ours?|plan)"
    r"( of .*)?",
    re.IGNORECASE,
)
COMPANY = re.compile(
    r"\w.*\b((?i:inc|llc|ltd|limited|corp(oration)?|company|plc|gmbh|s\.?r\.?l|s\.?p\.?a|sarl|ltda|"
    r"eireli|pty|pvt|sons|bros)|Co|CO|Oy|L\.?P|AG|AB|A/S|S\.?A\.?S?|[BN]\.?V)\b|ООО|公司|会社"
)
EXCLUDED = re.compile(
    r"\b(non[- ]?(responsive|compliant|conforming)|disqualified|rejected|withdrawn|ineligible|"
    r"ausgeschlossen|desclassificad[oa]|descalificad[oa]|inabilitad[oa])\b",
    re.IGNORECASE,
)
DISCOUNT = re.compile(r"\S (discount|rabatt)\W*$|\b(sconto|desconto|descuento|korting)\b", re.I)
CHARGE = re.compile(
    r"\b(shipping|freight|delivery|carriage|handling|fees?|discount|rebate|fracht|versand|rabatt)",
    re.IGNORECASE,
)
TOTAL = r"(sub[ -]?|grand |sous-)?totals?|(zwischen|gesamt|angebots)?summe|gesamt|sum|totale|totaal"
ALTERNATE = re.compile(
    r"\b(alternat(es?|iv\w*)|alt\.? ?#?\d|additives?|deductive|add[ -]?ons?|"
    r"option(s|al\w*|nel\w*)?|"
    r"opcional\w*|opzion\w*|optie\w*|variantes?|(bedarfs|eventual|wahl)position\w*)\b",
    re.IGNORECASE,
)
INCLUDED = re.compile(r"inc(l\w*)?\b.*|in(kl|begr)\w*\b.*|enthalten|compris", re.IGNORECASE)
_TAX = r"(?:sales )?(?:vat|tax(?:es)?|gst|hst|mwst|ust|tva|iva|btw|moms|ндс)\b\.?"
WITH_TAX = re.compile(
    rf"\b(?:(?:in[ck]l?\w*\.?|with|mit|con|com|avec|с) ?(?:[\d.,]+ ?% ?)?{_TAX}"
    rf"|{_TAX} ?in[ck]l\w*\.?|ttc\b|brutto)",
    re.IGNORECASE,
)
WITHOUT_TAX = re.compile(
    rf"(?:\b(?:ex\w*\.?|without|before|plus|net of|zzgl\.?|ohne|sin|sem|hors|без)|\+) ?"
    rf"(?:[\d.,]+ ?% ?)?{_TAX}|\b{_TAX} ?ex[ck]l\w*\.?",
    re.IGNORECASE,
)

PATTERNS = [
    (role, int(rank), re.compile(pattern))
    for role, rank, pattern in map(str.split, _HEADINGS.strip().splitlines())
]


@dataclass(eq=False)
class Meaning:
    """A role from `ROLES`, or one of these, which the data or the user must settle.

    `quantity` is the demand or a break, `amount` a unit price or a total, and `line` a running
    number. A `charge` is paid for each order or for each unit. `unused` bears on the cost but has
    no field, so ignoring it deserves a warning.
    """

    role: str | None = None
    rank: int = 0
    """Among several columns for one role, the lowest rank is taken."""
    bidder: str | None = None
    start: float | None = None
    """With `end`, the quantities for which a price column holds."""
    end: float | None = None
    tier: int | None = None
    """The 2 of `Break 2 price`."""
    currency: str | None = None
    per: float | None = None
    """The 100 of `Price per 100`."""
    unit: str | None = None
    """The kg of `Price per kg`."""


_YEAR = re.compile(r"^(19|20)\d\d[ _-]+(?=(unit )?(price|cost))", re.IGNORECASE)
_PER_UNIT = re.compile(r"(?:\bper |\bpro |/ ?)(\w+)[)\]]?$")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_COUNT = r"(\d{1,3}(?:[,. ']\d{3})+|\d+(?:[.,]\d{1,2})?) ?(k?)"
_PIECES = r"(?:pcs?|pieces?|units?|ea|stk|stuck|st)\b\.?"
_BREAK = re.compile(
    rf"(?P<lead>(?:(?:unit )?(?:price|cost|preis)|qty|quantity|[ @:(_-]|at|for|per)*)"
    rf"(?P<sign>>=|≥|>|from|ab|min\.?|<=|≤|<|up to|bis)? ?{_COUNT}"
    rf"(?: ?(?:-|–|to|bis) ?{_COUNT})? ?(?P<unit>{_PIECES})? ?"
    r"(?P<open>\+|(?:and|or|&) (?:up|more|above|over))? ?"
    rf"(?P<tail>(?:{_PIECES}|qty|(?:unit )?price|[ )])*)"
)
_PER = re.compile(
    rf"(?:per|pro|je|/) ?(?:(10{{1,4}}|1[,. ]000)|(hundred)|(thousand))\b ?({_PIECES})?"
)
_PRICE_WORDS = (
    "unit price|unit cost|unit rate|price per unit|price each|total price|total cost|line total|"
    "extended (?:price|amount|cost)|ext\\.? price|total amount|extension|extended|total|amount|"
    "price|cost|rate|bid|quote|lead time|moq|min\\.? qty|currency|einzelpreis|gesamtpreis|preis"
)
_NAMED = (
    re.compile(rf"(?P<name>.+?)[ :,/|_–-]+\(?(?P<role>{_PRICE_WORDS})\)?", re.IGNORECASE),
    re.compile(rf"(?P<role>{_PRICE_WORDS})[ :,/|_–-]+\(?(?P<name>.+?)\)?", re.IGNORECASE),
)
_QUALIFIER = re.compile(r"(incl|excl|with|without|before|after|per|in|new|final|revised)\b.*")


def is_heading(text: str) -> bool:
    return meaning_of(text) is not None


def squeezed(text: str) -> str:
    """A heading without case, accents, spaces, punctuation, bracketed notes and abbreviations."""
    text = _folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))
    words = re.findall(r"[^\W\d_]+|\d+", _BRACKETS.sub(" ", text).replace("#", " no "))
    return "".join(ABBREVIATIONS.get(word, word) for word in words)


@lru_cache(maxsize=8192)
def meaning_of(heading: str) -> Meaning | None:
    """What a heading says, or None if it is not a known one, and so may be a bidder's name.

    >>> [meaning_of(text).role for text in ("Min. qty", "EP", "Pay Item", "1,000+")]
    ['min_quantity', 'unit_price', 'item', 'unit_price']
    """
    if len(heading) > 120:
        return None
    heading = _YEAR.sub(
        "", without_tax_note(heading) if _term(squeezed(heading)) is None else heading
    )
    measure = _PER_UNIT.search(heading)
    unit = (
        measure[1] if measure and is_measure(measure[1]) and measure[1].lower() != "pack" else None
    )
    heading, currency = without_currency(heading)
    if unit and (bare := meaning_of(_PER_UNIT.sub("", heading).strip(" (["))):
        return replace(bare, unit=unit, currency=currency or bare.currency)
    per = _PER.search(_folded(heading))
    if per and (bare := _term(squeezed(_PER.sub("", _folded(heading))))):
        divisor = _count(per[1]) if per[1] else 100 if per[2] else 1000
        return replace(bare, per=divisor, currency=currency)
    meaning = _break(heading) or _named(heading, bracketed=True) or _term(squeezed(heading))
    if meaning is None and DISCOUNT.search(heading) and not is_company(heading):
        return Meaning("discount", rank=1)
    if meaning is None and "%" in heading:
        return Meaning("ignore")
    meaning = meaning or _tier(squeezed(heading)) or _named(heading)
    return meaning and replace(meaning, currency=currency)


def without_currency(heading: str) -> tuple[str, str | None]:
    """`Acme (EUR)` as the name and the currency. A lone `$` or `in EUR` counts too."""
    found = re.search(r"[(\[] ?(?:in )?(\S{1,4}?)(?:/\w+)? ?[)\]]|[ ,/](?:in )?(\S{1,4})$", heading)
    sign = found and (found[1] or found[2])
    if found and sign and currencies(sign) and (len(sign) != 2 or not sign.isalpha()):
        return (heading[: found.start()] + heading[found.end() :]).strip(), sign
    return heading, None


def includes_tax(text: str) -> bool | None:
    """What a heading or a note says of tax; None if nothing."""
    return False if WITHOUT_TAX.search(text) else True if WITH_TAX.search(text) else None


def without_tax_note(text: str) -> str:
    if includes_tax(text) is None:
        return text
    bare = WITH_TAX.sub("", WITHOUT_TAX.sub("", text))
    return re.sub(r"[(\[][\s\d%.,]*[)\]]", "", bare).strip(" ,-") or text


def is_company(name: str) -> bool:
    """Whether a name has a legal form in it, as no estimate or statistic does."""
    return COMPANY.search(name[:200]) is not None


def role_of_name(name: str) -> str | None:
    """`current_price` for an estimate and `ignore` for a statistic or CO2; None for a bidder."""
    text = re.sub("(unit)?(price|cost|total)$", "", squeezed(name))
    known = _term(text)
    if known and known.role == "current_price":
        return "current_price"
    if STATISTIC.fullmatch(text) or "%" in name or MEASURED.fullmatch(text):
        return "ignore"
    return "current_price" if ESTIMATE.search(_folded(name)) else None


def role_of_numbers(heading: str) -> str | None:
    """`ignore` or `unused` for numbers that this heading shows to be no prices, such as CO2."""
    text, meaning = squeezed(heading[:120]), meaning_of(heading)
    if DUTY.fullmatch(text) or (meaning and meaning.role in ("unused", "charge")):
        return "unused"
    return "ignore" if MEASURED.fullmatch(text) or (meaning and meaning.role == "ignore") else None


def without_name(heading: str, name: str) -> str:
    """`CO2` for `Acme CO2` or `CO2 (Acme)`; the heading itself if it lacks the name."""
    if name.casefold() not in heading.casefold():
        return heading
    bare = re.sub(rf"(?i)(?<![^\W_]){re.escape(name)}(?:'s)?(?![^\W_])", "", heading)
    return heading if bare == heading else re.sub(r"\(\s*\)", "", bare).strip(" _-–:/,")


def quantity_range(text: str) -> tuple[float, float | None] | None:
    """The start and end of `100-499`, `1,000+` or `≥ 50`; None for a plain number or other text."""
    meaning = _break(text) if len(text) < 40 else None
    return None if meaning is None else (meaning.start or 0, meaning.end)


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _term(text: str) -> Meaning | None:
    for role, rank, pattern in PATTERNS:
        if pattern.fullmatch(text):
            return Meaning(role, rank)
    return Meaning("ignore") if STATISTIC.fullmatch(text) else None


def _count(digits: str, thousands: str = "") -> float:
    grouped = re.fullmatch(r"\d{1,3}([,. ']\d{3})+", digits)
    value = float(re.sub(r"\D", "", digits) if grouped else digits.replace(",", "."))
    return value * 1000 if thousands else value


def _break(heading: str) -> Meaning | None:
    found = _BREAK.fullmatch(_folded(heading))
    if found is None:
        return None
    first, last = _count(found[3], found[4]), found[5] and _count(found[5], found[6])
    sign, lead = found["sign"], found["lead"]
    marked = (
        sign or last or found["open"] or found["unit"] or found[4] or re.search("@|at|for", lead)
    )
    # "Price 2" and "Qty 2" number a tier, but "Price 100" names a quantity.
    if not marked and not (first >= 10 and (lead.strip() or found["tail"].strip())):
        return None
    step = first.is_integer()
    if sign in ("<", "<=", "≤", "up to", "bis"):
        return Meaning("unit_price", start=0, end=first - (sign == "<" and step))
    if last and last < first:
        return None
    return Meaning("unit_price", start=first + (sign == ">" and step), end=last or None)


def _tier(text: str) -> Meaning | None:
    """`Break 2 qty`, `Price 2` or `Tier 2`, whose number pairs a quantity with a price."""
    found = re.fullmatch(r"(\D*)(\d\d?)(\D*)", text)
    if found is None:
        return None
    words = found[1] + found[3]
    bare = re.sub("(price)?(break|tier|level|bracket|staffel)", "", words)
    meaning = _term(bare) if bare else Meaning("min_quantity") if "break" in words else None
    if meaning and meaning.role in ("quantity", "minimum_order", "min_quantity"):
        return Meaning("min_quantity", tier=int(found[2]))
    if meaning and meaning.role in ("unit_price", "max_quantity") and not re.match(SELLER, bare):
        return Meaning(meaning.role, tier=int(found[2]))
    return None


def _named(heading: str, bracketed: bool = False) -> Meaning | None:
    """`Acme price` or `Total - Acme`; with `bracketed`, only `Price (Acme)` or `Acme (Price)`."""
    if bracketed and not re.fullmatch(r".+\([A-Z][^()]*\)", heading):
        return None
    for pattern in _NAMED[::-1] if bracketed else _NAMED:
        if (found := pattern.fullmatch(heading)) and (meaning := _term(squeezed(found["role"]))):
            name = found["name"].strip()
            if span := _break(name):
                return span
            note = _QUALIFIER.fullmatch(_folded(name)) or re.fullmatch(
                rf"{EACH}|net|gross|items|days|weeks|optional|usd?|{PRICE}", squeezed(name)
            )
            if note or (bracketed and _term(squeezed(name)) and not role_of_name(name)):
                return None if bracketed else meaning
            return replace(meaning, bidder=name)
    return None
