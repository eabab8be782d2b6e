"""The words by which a spare column, or a cell in it, shows what it is about."""

import re
from collections.abc import Iterable

from procure_ray.files.bid_sheets.glossary import SELLER, STATISTIC, meaning_of, squeezed
from procure_ray.files.formats.number_formats import shown
from procure_ray.files.formats.sheet import Cell
from procure_ray.files.tables.numbers import says_no_bid
from procure_ray.files.tables.values import FLAGS
from procure_ray.model.tables.scopes import Owner

_SOURCE = f"({SELLER}|source|carrier|provider|contractholder)"
_NOW = "(current(ly)?|existing|present|previous|prior|last(year)?|today|old|legacy|baseline)s?"
_INCUMBENT = re.compile(
    rf"((is)?(the)?(current)?incumbent{_SOURCE}?|incumbency|(is)?{_NOW}{_SOURCE}|{_SOURCE}(today|now)"
    r"|current(ly)?(supplied|awarded|bought|sourced|held)(by|to|from)"
    r"|(bisherig|aktuell|derzeitig|jetzig|bestehend)er?(lieferant|anbieter)|(bestands|alt|stamm)lieferant"
    r"|(fournisseur|prestataire)(actuel|sortant|enplace|historique)|titulaire(actuel)?|sortant"
    r"|(proveedor|fornecedor|fornitore)(actual|atual|attuale|uscente|vigente)"
    r"|(huidige|zittende)leverancier|(obecny|dotychczasowy)dostawca|nuvarandeleverantor"
    r"|(текущии|деиствующии)поставщик|(现有?|当前|現有?|目前)供[应應]商|現行?(サフライヤー?|仕入先|取引先)"
    r")s?(name|id|no|code|flag|yn|yesno)?"
)
_REMARK = re.compile(
    r"\w*(notes?|comments?|remarks?|bemerkung(en)?|kommentare?|commentaires?|observa[ct]\w+)|"
    r"\w*(phone|telefon[eo]?|fax|email|contact|address)(no|name|person)?|tel|mail"
)
_QUALIFIERS = (
    "unit|item|part|piece|pc|each|per|of|in|net|gross|avg|average|total|estimated|annual|machine|"
    "labou?r|work|man|ship|shipping|pallet|case|carton|box|no|netto|brutto|stuck|pro|je|neto|bruto"
)
_DIMENSION = re.compile(
    rf"({_QUALIFIERS})*(weight|wt|mass|volume|vol|area|length|width|height|depth|thickness|"
    r"diameter|size|density|grammage|gsm|distance|mileage|hours|hrs|minutes|time|"
    r"pallets|loads|trips|stops|colou?rs|"
    r"gewicht|volumen|flache|lange|breite|hohe|dicke|entfernung|stunden|paletten|"
    r"poids|masse|surface|longueur|largeur|hauteur|epaisseur|heures|palettes|"
    r"peso|ancho|altura|espesor|distancia|horas|palets|lunghezza|larghezza|altezza|distanza|"
    r"afstand|uren|waga|vikt|вес|масса|объем|重量|体积|体積|容積|距离|距離|工时)"
    rf"({_QUALIFIERS})*"
)
_PHYSICAL_UNIT = re.compile(
    r"(?<![^\s(\[,_])(?:[ie]n )?(kgs?|g|lbs?|oz|t|tons?|tonnes?|[mck]?m[23²³]?|ft[23]?|"
    r"inch(es)?|mi|miles|m?l|cbm|gsm|µm|h|hrs?|hours|min|days|weeks|months|years|kwh|pts|points|кг)"
    r"(?:/\w+)?\.?[)\]]?$"
)
_DERIVED = re.compile(
    r"(bid|price)?rank(ing)?|rang|page|sequence|idx|winner|award(ed)?(to)?|selected|check|"
    r"(noof)?(bids|bidders|quotes)|(of|vs|from)(estimated?|budget|low\w*)|\w*total\w*|"
    rf"{SELLER}\d+name|"
)
_COST = re.compile(
    r"\b(dut(y|ies)|tariffs?|customs|freight|surcharges?|zoll(satz)?|fracht\w*|douanes?|fret|"
    r"arancel(es)?|flete|frete|dazio?|invoerrechten|vracht\w*|cło)\b|пошлина|фрахт|关税|运费|関税|運賃"
)
_OF_A_BIDDER = re.compile(
    rf"({SELLER}s?)?((country|region)(oforigin)?|origin|madein|parent(company|group)?|incoterms?"
    r"|(quality|risk|esg|sustainability|performance|service|delivery|technical)?(score|rating)"
    r"|quality|otif|ecovadis(score)?|payment(terms|days)|certifi(ed|cation)s?|iso\d+|local|diverse"
    r"|(herkunfts|ursprungs)?land|pays(dorigine)?|pais(deorigen)?|paese|国家|страна)"
)
_OWNERS: dict[Owner, re.Pattern[str]] = {
    "suppliers": re.compile(
        rf"{SELLER}|country|origin|parent|quality|rating|score|certif|divers|risk|land$|pays|pais"
    ),
    "bids": re.compile("co2|carbon|emission|recycl|warranty|brand|manufacturer|transit"),
}
_MARKS = FLAGS | dict.fromkeys(("✓", "✔", "si", "sí", "sì", "sim", "j", "tak", "да", "是"), True)
_MARKS |= dict.fromkeys(("incumbent", "current", "existing"), True)
_MARKS |= dict.fromkeys(("new", "challenger", "não", "nee", "nie", "нет", "否"), False)
_NOBODY = re.compile(r"(new|no)( (item|part|line|business|one|incumbent))?|tb[dc]|unknown|neu|\?+")


def is_incumbent(heading: str) -> bool:
    return _INCUMBENT.fullmatch(squeezed(heading[:120])) is not None


def is_dimension(heading: str) -> bool:
    """Whether it stands over a size, a weight, a distance or a time, with or without its unit."""
    bare = _PHYSICAL_UNIT.sub("", heading[:120].lower())
    # In capitals, a unit alone may be a bidder's initials.
    is_a_unit = len(heading) > 1 and heading.islower() and not bare.strip(" ([")
    return is_a_unit or any(_DIMENSION.fullmatch(squeezed(text)) for text in (heading[:120], bare))


def ends_in_a_unit(heading: str) -> bool:
    """As `Tare kg` does, but not `Acme per kg`. Capitals may be part of a name."""
    found = _PHYSICAL_UNIT.search(heading[:120])
    return found is not None and not re.search(
        r"\b(per|pro|par|por|je) $", heading[: found.start()]
    )


def is_remark(heading: str) -> bool:
    """Whether it stands over free text or a person's details, which make no attribute."""
    return _REMARK.fullmatch(squeezed(heading[:120])) is not None


def is_derived(heading: str) -> bool:
    """Whether it stands over something worked out from the bids, such as a rank or a saving."""
    text = re.sub("^percent(age)?|percent(age)?$", "", squeezed(heading[:120]))
    return bool(_DERIVED.fullmatch(text) or STATISTIC.fullmatch(text))


def is_cost(heading: str) -> bool:
    """Whether it names a cost beside the price, such as duty or freight."""
    meaning = meaning_of(heading)
    is_known = meaning is not None and meaning.role in ("charge", "unused")
    return is_known or _COST.search(heading.lower().replace("_", " ")) is not None


def is_of_a_bidder(label: str) -> bool:
    """Whether a row of a tabulation under this label describes the bidders, and is no line."""
    return _OF_A_BIDDER.fullmatch(squeezed(label[:120])) is not None


def likely_owner(heading: str) -> Owner | None:
    """For a column whose cells would fit several."""
    meaning, text = meaning_of(heading), squeezed(heading[:120])
    if meaning is not None and meaning.role in ("site", "category"):
        return "items"
    fitting = (owner for owner, pattern in _OWNERS.items() if pattern.search(text))
    return "bids" if is_cost(heading) else next(fitting, None)


def are_marks(cells: Iterable[Cell]) -> bool:
    """Whether all say yes or no."""
    return all(shown(cell).lower() in _MARKS or names_nobody(cell) for cell in cells)


def says_yes(cell: Cell) -> bool:
    return _MARKS.get(shown(cell).lower(), False)


def names_nobody(cell: Cell) -> bool:
    text = shown(cell)
    return not text or text[0] == "#" or says_no_bid(text) or bool(_NOBODY.fullmatch(text.lower()))
