"""What columns and values are usually called. Patterns are matched to `plain_words`."""

import re
from functools import lru_cache

from estimation.data.names import plain_words

_ID = r"( ?(id|no|nr|num|number|code|ref|key|name|번호|番号|编号|名|명|名称))?"
_NUMBERED = r"(id |n |no |nr |num |numero |cod |codigo |codice )?"

# For a role, the patterns of a whole name, from the most to the least telling.
AUCTION = (
    rf"{_NUMBERED}(auction|tender|solicitation|procurement|ocid|gara|cig|licitacion|licitacao|subasta"
    rf"|leilao|ausschreibung|vergabe|marche|(입찰)?공고|(入札)?案件|工事|项目|招标){_ID}",
    rf"{_NUMBERED}(proj(ect)?|contract|cont|sale|proposal|job|rfq|rfp|notice|proyecto|contrato){_ID}",
    rf"{_NUMBERED}(lot|lote|lotto|los|letting|listing){_ID}",
    r"id|file|file name|item|item id",
)
BIDDER = (
    rf"(bidder|tenderer|bieter|licitante|oferente|offerente|soumissionnaire){_ID}",
    rf"(firm|company|co|contractor|vendor|supplier|subject|competitors?|participant|impresa|empresa"
    rf"|entreprise|firma|proveedor|fornecedor|업체|業者|入札者|投标人|供应商){_ID}",
)
BID = (
    r"bids?|(total|actual|final|base) bid( ?(amount|price|value))?",
    r"bid ?(amount|amt|price|value|total|sum)( \w+)?",
    r"(line |item )?(extension|extended( \w+)?|ext \w+|total( price| amount)?)",
    r"(\w+ )*(bids?|offer|offerta|oferta|offre|angebot|gebot|입찰금액|투찰금액|入札金額|入札額"
    r"|报价|投标报价)( \w+)*",
    r"(\w+ )*(amount|price|quote|importo|monto|importe|valor|montant|prix|betrag|preis|금액|金額"
    r"|金额|discount|ribasso)( \w+)*",
)
N_BIDDERS = (
    r"n bidders",
    r"(n|no|nr|num|number|total|count) ?(of )?(bidders|bids|tenderers|offers|tenders|participants)"
    r"( received)?|bidders|tenderers|(bidder|bid|offer|tenderer)s? ?(count|received)|n ?bid",
)
RESERVE = (
    r"reserve",
    r"(reserve|open(ing)?|start(ing)?|min(imum)?) ?(price|bid)|(price )?ceiling( price)?",
)

# These may stand anywhere in a name.
NOT_A_BID = (
    r"date|time|day|year|id|no|nr|num|number|code|rank|order|count|ratio|rate|diff\w*|score|status"
    r"|type|items?$|estimat\w*|reserve|open\w*|floor|ceiling|bond|qty|quantity|zip|phone"
)
PROCUREMENT = (
    r"tender(s|er|ers|id)?|contractors?|suppliers?|vendors?|procur\w+|engineers?|ocid|solicitation"
    r"|letting|rfq|lowest bid|low bid\w*|gara|appalto|licita\w+|ausschreibung|vergabe|proveedor"
    r"|fornecedor|soumissionnaire"
    r"|招标\w*|投标\w*|最低制限価格|業者名?|투찰\w*"
)
WINNER = (
    r"win|wins|winner|winning|won|low(est)? bidder|award\w*|selected|successful|result|outcome"
    r"|ganador|vencedor|adjudicat\w+|aggiudicat\w+|zuschlag|낙찰\w*|落札\w*|中标\w*"
)
ITEM = (
    r"items?|line|lines|pay ?item|position|pos|material|task|article|voce|partida|description|desc"
)
QUANTITY = r"qty|quantity|quantities|quantita|cantidad|quantite|menge|수량|数量"
UNIT_PRICE = r"unit ?(price|cost|bid|rate)|per unit|unitario|unitaire|einheitspreis|단가|単価|单价"
SEQUENCE = r"round|\w*time\w*|date|revision|version|stage|attempt|seq\w*"
DISCOUNT = (
    r"discount|rebate|ribasso|sconto|descuento|baja|desconto|desagio|rabais|remise|rabatt|nachlass"
)
PERCENT = r"percent\w*|pct|투찰률|入札率"
BASE_PRICE = (
    r"base|reserve|ceiling|budget|estimat\w+|reference|list price|presupuesto"
    r"|stima|予定価格|예정가격|기초금액"
)
FLOOR = (
    r"floor|lower (limit|bound)|min(imum)? ?(price|bid|limit|acceptable)|lowest (acceptable"
    r"|allowed)|threshold|soglia|最低制限価格|失格基準\w*|\w*하한\w*"
)
CURRENCY = r"currency|^curr?$|ccy|moneda|moeda|devise|valuta|wahrung|통화|通貨|币种"
STATUS = r"status|validity|responsiveness|stato|esito|estado|situacao|situacion|statut|상태|状态"

REMARK = r"remarks?|notes?|comments?|result|outcome|decision|evaluation"

# These match a whole name or value.
LOT = rf"{_NUMBERED}(lot|lote|lotto|los){_ID}"
SITTING = r"session|period|round|group|market"
RANK = r"(bid |bidder )?(rank|ranking|place)"
YES = r"1|1 0|y|yes|true|t|x|si|sim|ja|oui"
NO = r"0|0 0|n|no|false|f|nao|nein|non"
WON = r"win|winner|winning( bid)?|won|award(ed)?|selected|successful|accepted|낙찰|落札|中标"
VALID = r"(is |bid )?(valid|responsive|compliant|admitted|admissible)( bid| flag)?"
ESTIMATE = (
    r"(the )?((engineer|owner|architect|agency|government|govt|state|department|buyer|official"
    r"|internal|independent|cost|eng|engr|\w*dot|city|county|pre tender)s? (s )?){0,3}"
    r"(estimate|estimated (cost|value|price)|est|budget)|ee|igce|engineers?( (s )?opinion( \w+)*)?"
    r"|presupuesto( oficial| base)?|orcamento|kostenschatzung|予定価格|예정가격|标底"
)
# Of those, what could also be a firm or a country.
SHORT_ESTIMATE = r"ee|est|budget|engineers?"
# Anywhere in a value or a flag's name: what marks a row as no bid.
VOID = (
    r"withdr[ae]w\w*|disqualif\w+|reject\w*|void\w*|invalid\w*|irregular|inadmissible|retracted"
    r"|(non|not|un) ?(responsive|compliant|conforming|responsible|valid|admitted)"
    r"|expression of interest|esclus[ao]|ritirat[ao]"
    r"|(descalificad|desclasificad|desclassificad|inabilitad|rechazad|excluid|retirad)[ao]"
    r"|ausgeschlossen|ungultig|zuruckgezogen|rejetee?|irreguliere|무효|부적격|無効|辞退|失格|废标|无效"
)
# These do so only in a status: elsewhere a bidder may be ineligible for a preference, say.
VOID_STATUS = (
    rf"{VOID}|dq|ineligible|(non|not|un) ?(qualified|eligible)|excluded|declined|late|cancel+ed"
    r"|invited|failed|incomplete"
)
CURRENCY_CODES = (
    "USD EUR GBP CHF CAD AUD NZD JPY CNY RMB HKD SGD KRW INR IDR MYR THB PHP VND TWD SEK NOK DKK "
    "ISK PLN CZK HUF RON BGN HRK RSD UAH RUB MDL GEL KZT KGS TRY ILS AED SAR EGP ZAR NGN KES UGX "
    "GHS BRL MXN ARS CLP COP PEN PYG UYU DOP HNL GTQ $ € £ ¥ US$ R$"
)


def is_named(text: str, pattern: str) -> bool:
    return re.fullmatch(pattern, _words(text)) is not None


def mentions(text: str, pattern: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", _words(text)) is not None


def telling(name: str, patterns: tuple[str, ...]) -> int:
    """How well a name fits a role; 0 if not at all."""
    fitting = (k for k, pattern in enumerate(patterns) if is_named(name, pattern))
    return len(patterns) - next(fitting, len(patterns))


@lru_cache(maxsize=2**12)
def _words(text: str) -> str:
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:100]))
