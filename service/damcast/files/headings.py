"""What a column's heading says: its name, its unit and its role."""

import re
import unicodedata
from typing import Literal, NamedTuple

Role = Literal["time", "clock", "instrument", "label", "value", "unit", "site", "counter", "place", ""]

_WORDS: dict[Role, str] = {
    "clock": "hour hours hora horas heure heures horario hhmm",
    "time": "time timestamp tmstamp datetime date data fecha datahora fechahora dateheure horodatage "
    "horodate tempo tiempo temps instante epoch unixtime day dia jour",
    "instrument": "instrument instrumento sensor capteur piezometer piezometro piezometre",
    "label": "name nome nombre nom tag series serie variable variavel parameter parametro parametre "
    "station estacao estacion point ponto punto channel canal well uniqueid",
    "value": "value valor valeur reading leitura lectura mesure measurement medida medicao medicion releve",
    "unit": "unit units unidade unidades unidad unite unites uom",
    "site": "site sitio",
    "counter": "record recno recnbr rec rn registro enregistrement row line linha ligne index indice "
    "id no nr num numero seq sequence scan",
    "place": "latitude longitude latitud longitud",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_FILLERS = {"id", "name", "code", "nome", "nombre", "nom", "codigo", "de", "do", "da", "du", "del", "d", "l"}
_ATOM = (
    r"(?:[kmcdhµμnM]?(?:m|g|l|L|s|Pa|bar|V|A|W|Hz|N|J|S|Ω|[Oo]hms?|rad|ε|strain|T)"
    r"|(?:[°º]|deg\.? ?)?[CFK]|[CKM]?M|S"
    r"|(?i:[°º%‰]|deg(?:rees?|[cf])?|graus|ft|feet|in|inch(?:es)?|psi|[kmh]pa|mb|mca|mce|masl|msnm|m ?ngf"
    r"|m\.c\.a\.?|m\.?a\.s\.l\.?|m\.s\.n\.m\.?|mm ?hg|volts?|digits?|cfs|gpm|gal|lps|ppm|ntu|min|sec|hr?|d"
    r"|day|dia|yr|tf?|kgf|mph|db|ue|microstrain|arcsec|met(?:er|re|ro)s?|celsius|percent))"
    r"(?:\^?-?[123]|[²³])?"
)
_UNIT = re.compile(rf"{_ATOM}(?:[/·.*]{_ATOM}| (?:{_ATOM}))*(?: ?(?i:H[2₂]O|RH|asl|amsl|NGF|NAVD ?88|AOD))?")
_BRACKETED = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_SERIAL_NUMBERS = re.compile(r"\s*\([^()]*S/N[^()]*\)$")  # as HOBOware appends to each heading


class Heading(NamedTuple):
    text: str
    name: str
    unit: str
    role: Role


def tidy(cell: object) -> str:
    """On one line, with single spaces and nothing invisible."""
    text = " ".join(("" if cell is None else str(cell)).split())
    return unicodedata.normalize("NFC", "".join(filter(str.isprintable, text)))


def fold(text: str) -> str:
    """Without case or accents."""
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(part for part in parts if not unicodedata.combining(part))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text) or re.fullmatch(r"\[.*\]|\(.*\)", text))


def heading(cell: object) -> Heading:
    text = tidy(cell)
    name, unit = _SERIAL_NUMBERS.sub("", text).replace("\uff08", "(").replace("\uff09", ")"), ""
    if (found := _BRACKETED.fullmatch(name)) and found[1]:
        if found[3] is not None or _UNIT.fullmatch(found[2].strip()):
            name, unit = found[1], (found[2] or found[3] or "").strip()
    else:
        before, _, after = name.rpartition(", ")
        if before and _UNIT.fullmatch(after):
            name, unit = before, after
    return Heading(text, name, unit, _role(name))


def _role(name: str) -> Role:
    if name in ("#", "N°", "n°"):
        return "counter"
    words = re.findall(r"[^\W_]+", fold(name))
    if role := _ROLES.get("".join(words)):
        return role
    telling = [word for word in words if word not in _FILLERS]
    if len(telling) == 1 and telling[0] in _ROLES:
        return _ROLES[telling[0]]
    # "Data Medicao", "Date Time, GMT-08:00", "Hora UTC"
    first = _ROLES.get(words[0], "") if words else ""
    return first if first in ("time", "clock") else ""
