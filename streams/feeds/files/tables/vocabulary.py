"""The words that lists use for statuses, urgencies, sessions and breaks, in seven languages.

Unless it says otherwise, a pattern is for text that has been through `normalize`.
"""

import re
import unicodedata
from typing import Literal

from domain.values import ELECTIVE

Part = Literal["morning", "afternoon", "evening", "all day"]


def normalize(text: str) -> str:
    """Return the text in lower case, with no accents, and with single spaces for punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def spelled_out(heading: str) -> str:
    """Return a heading less "(s)", and with a database's endings, such as "_DTTM", in words."""
    heading = re.sub(r"(?i)\(s\)|_nm$", "", heading)
    return re.sub(r"(?i)_dt$", " date", re.sub(r"(?i)_(?:dt_?)?tm$", " time", heading))


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b")


_NOT = r"(?:not|non|no|nicht|niet|nao|pas|un|keine?|geen|sin|sem|sans|senza)"
NEGATION = _any_of(_NOT)
PATIENT_TITLES = frozenset(
    {"mr", "mrs", "ms", "miss", "master", "herr", "frau", "sr", "sra", "mme", "dhr", "mw"}
    | {"mx", "dr", "prof", "sir", "rev", "jr", "mlle"}
)
CANCELLED = _any_of(
    r"cancel\w*|canc|canx|cx|cxl|cxd|cnx|postpon\w*|deferred|withdrawn|removed|deleted|called off",
    r"dna|did not attend|no show|not proceeding|not going ahead|stood down|taken off",
    r"abgesagt|absage|abgesetzt|storn\w*|verschoben|entfallt|entfallen|ausgefallen|fallt aus",
    r"an+ul\w+|suspendid[oa]|suspens[oa]|aplazad[oa]|pospuest[oa]|desprogramad[oa]",
    r"reportee?|deprogrammee?|recusee?",
    r"geannuleerd|afgezegd|afgelast|uitgesteld|vervallen|vervalt|gaat niet door",
    r"rinviat[oa]|sospes[oa]|disdett[oa]|adiad[oa]|desmarcad[oa]",
)
_NOT_CANCELLED = re.compile(
    rf"\b(?:{_NOT}|if|may|might|risk of|previously|prev|was|not to|after)"
    rf"(?: be)? {CANCELLED.pattern}"
)
BOOKED = _any_of(
    r"(?:re)?booked|scheduled|planned|confirmed|listed|active|open|ok|ready|waiting|pending",
    r"provisional",
    r"tentative|arrived|admitted|checked in|sent for|in (?:progress|room|theatre|or)|started|tci",
    r"completed?|done|finished|performed|closed|discharged|recovery|pacu|pre ?op|add ?on|new",
    r"geplant|bestatigt|angemeldet|freigegeben|offen|laufend|lauft|beendet|abgeschlossen",
    r"durchgefuhrt|erledigt|program+a[dt][oa]|confirmad[oa]|pendiente|realizad[oa]|en curso",
    r"validee?|programmee?|confirmee?|planifiee?|prevue?|realisee?|terminee?|en (?:cours|attente)",
    r"gepland|ingepland|bevestigd|uitgevoerd|gereed|confermat[oa]|pianificat[oa]|eseguit[oa]",
    r"definitief|in lista|agendad[oa]|marcad[oa]|pendente|concluid[oa]|finalizad[oa]",
)


def says_cancelled(text: str) -> bool:
    """Whether the text says that a case is off, and not that it is not or only might be."""
    return bool(CANCELLED.search(_NOT_CANCELLED.sub("", normalize(text))))


ADD_ON = _any_of(
    r"add ?ons?|added on|will call|^on call$|stand ?by|nachmeldung|nachgemeldet|auf abruf",
    r"anadid[oa]|rajout|ajout|aggiunt[oa]|encaixe",
)
ADD_ONS = re.compile(r"add ?ons?(?: cases| list)?|nachmeldungen")
TO_FOLLOW = re.compile(
    r"(?:t ?f|to ?follow)\b.*|follows?|following|f ?b|next|then"
    r"|(?:im )?anschluss|anschl|anschliessend|danach|folgend|folgt|i a"
    r"|a continuacion|a seguir|em seguida|na sequencia|a (?:la )?suite|a suivre"
    r"|aansl(?:uitend)?|daarna|volgt|a seguire|di seguito|segue|sigue|ensuite|suite"
)
LAST_ON_LIST = _any_of(
    r"last (?:on|of|in) (?:the )?(?:\w+ )?(?:list|day|session)|last (?:case|patient)",
    r"end of (?:the )?list|(?:go|goes|be|do|put|list) last|^last$",
    r"letzter? (?:punkt|position|stelle|fall|patient)|als letzter?s?|ende des programms",
    r"ultim[oa] (?:de la|del|da|do|della|in|en la|na) (?:lista|parte|mapa|programa|seduta)",
    r"derni(?:er|ere) (?:du programme|de la liste|position)|fin de programme",
    r"als laatste|laatste op (?:de lijst|het programma)",
)
NOT_LAST = re.compile(rf"\b{_NOT}(?: \w+){{0,2}} (?:last|letzt|ultim|derni|laatste)")
BREAK = re.compile(
    r"(?:(?:staff|team|theatre|lunch|tea|coffee|meal|comfort) )*(?:lunch|break|tea|coffee)"
    r"(?: time)?"
    r"|(?:(?:team|safety|who) )+(?:brief(?:ing)?|huddle)|brief(?:ing)?|huddle"
    r"|(?:mittags|kaffee|lunch)?pau[sz]e(?: dejeuner| repas| midi)?|middagpauze|mittagessen"
    r"|(?:pausa |intervalo )?(?:para )?(?:o )?(?:almuerzo|comida|almoco|pranzo)"
    r"|pausa|descanso|intervalo|dejeuner|repas"
)
REMARK = _any_of(r"closed|shut|needs?|not|please|is|are|has|will|must|late|until|nb|geschlossen")
"""Marks a sentence about a room, as against a heading for its list."""
PRESSING_ELECTIVE = _any_of(
    r"soon|2 ?ww|two week wait|cancer|usc|preferente|urgent elective|^elective urgent"
)
"""An elective that is ahead of routine ones."""
RANKS = {
    **dict.fromkeys(("high", "hoch", "alta", "haute", "hoog"), 7),
    **dict.fromkeys(("medium", "mittel", "media", "moyenne", "gemiddeld"), 4),
    **dict.fromkeys(("low", "niedrig", "baja", "basse", "laag", "bassa", "baixa"), 1),
}
"""The priority that each word gives an elective."""
SPECIALTY = _any_of(
    r"general|breast|colorectal|upper gi|hpb|hepatobiliary|bariatrics?|endocrine|vascular",
    r"ortho(?:pa?edics?)?|t o|spin(?:e|al)|hands?|uro(?:logy)?|gyn(?:ae|e)?(?:cology)?|obstetrics?",
    r"ent|head (?:and )?neck|max ?fax|maxillofacial|omfs|oral|dental|plastics?|burns|pain",
    r"ophthal(?:mology|mic)?|eyes?|cardiac|(?:cardio)?thoracics?|neuro(?:surgery)?|transplant",
    r"pa?ed(?:s|iatrics?)?|endoscopy|dermatology|podiatry",
    r"\w*chirurgie|orthopadie|orthopedie|urologie|gyna[ek]+ologie|gynecologie|hno|kno|orl",
)
SPECIALTY_QUALIFIER = _any_of(r"surgery|and|elective|adult|trauma|day ?case|la|ga|list")
"""May stand beside a specialty in a list's heading, as in "Plastics LA list"."""
NO_ANAESTHETIST = re.compile(
    r"(?:none|nil|no ana?esthetist|not (?:required|needed)|local|la (?:only|list))\b.*"
)
LOCAL_ANAESTHETIC = re.compile(
    r"(?:la|al|l a|none|topical|drops|locale?|lokaa?l|local ana?esthe\w+|lokalanasthesie)"
    r"(?: only)?"
)
ANAESTHETIC = _any_of(
    r"g ?a|l ?a|r ?a|sa|mac|gen|general|spi|spinal|sab|cse|epid\w*|local|loc|regional|block|sed\w*",
    r"topical|sub tenons?|tiva|lma|ett|geta|choice|spray|entonox|midazolam|itn|spa|pda|ag|alr",
    r"algehe\w+|spinaal|lokaa?l|\w*narkose|allgemein\w*|generale|locale",
)
"""A kind of anaesthetic, as against the name of who gives it."""
ONLY_ANAESTHETICS = re.compile(rf"(?:{ANAESTHETIC.pattern}(?: (?:and |with |or )?|$))+")
OPERATION = _any_of(
    r"\w+(?:ectomy|otomy|ostomy|oscopy|plasty|pexy|desis|rrhaphy|gram|graphy)|angio|pci|ablation",
    r"repair|replacement|excision|resection|insertion|removal|release|fusion|fixation|graft",
    r"biopsy|injection|implant|bypass|hernia|cataract|phaco|lap|orif|t[hk][ra]|cabg|turp|turbt|eua|ogd",
)
AND_ASSISTANT = re.compile(r"(?i) ?(?:[/&+]|\band) ?(?:assist\w*|asst|resident|registrar)\W*$")
"""Ends a heading, as it is written, whose cells name a surgeon and then a helper."""
WORDED_LENGTHS_MIN = {
    **dict.fromkeys(("all day", "full day", "whole day", "all day case"), 480),
    **dict.fromkeys(("half day", "half a day", "all morning", "all afternoon"), 240),
}
SIDE = re.compile(
    r"^(?:l|r|b|lt|rt|le|re|li|od|os|ou|left|right|both|b ?l|bilat\w*|links|rechts)(?: eyes?)?$"
)
CATEGORY = re.compile(r"^(?:(?:cat|category) ?)?([1-5])(?: (?=\D)|$)|^(?:cat|category) ?([1-5]) ")
"""A numbered category of urgency, in which 1 comes first."""
WARD = _any_of(r"ward ?\d*|bed|bay|home|itu|icu|hdu|ed|a e|sau")
INFECTION = _any_of(
    r"pos|positive?f?|mrsa|vre|cpe|cre|esbl|\d?mrgn|mro|brmo|c ?diff\w*|covid|tb|flu|hiv|hep \w",
    r"hbsag|hcv|contact|droplet|airborne|enteric|barrier|isolat\w+|infect\w+",
)
NO_INFECTION = _any_of(_NOT, r"neg|negati\w+|clear|clean|standard|universal|routine|nr|nad|nil")
_DESTINATIONS = {
    "icu": _any_of(
        r"\w{0,2}icu|itu|hdu|ccu|its|imc|uci|intensiv\w*|crit(?:ical)? ?care",
        r"high (?:dependency|care)",
    ),
    "ward": _any_of(
        r"ward ?\d*|in ?patient|ip|floor|admit|admission|overnight|o n|23 ?(?:h|hrs?|hours?)",
        r"step ?down|telemetry|med surg|observation|\w*station|stationar",
    ),
    "home": _any_of(
        r"home|day ?(?:case|surgery|only|stay|unit)|^day$|same day|out ?patient|discharge",
        r"ds[uc]?|dcu?|sd[cs]|phase (?:ii|2)|ambulant|ambulatory",
    ),
}


def destination(text: str) -> str | None:
    """Return the most care that the text names: `icu`, `ward` or `home`. None is unknown."""
    word = normalize(text).replace("day ward", "day unit")
    found = (name for name, pattern in _DESTINATIONS.items() if pattern.search(word))
    return None if NEGATION.search(word) else next(found, None)


ROOM = re.compile(
    r"(?i)(?:(?:main|day|operating|emergency|trauma|eye|op|dsu)[ -])?"
    r"(?:theat(?:re|er)|room|suite|or|ot|op|ok|saal|salle|sala|quir[oó]fano|zaal)"
    r"(?: ?#?\d{1,3}[a-z]?| [a-z])\b"
    r"|(?:eye|obstetric|dental|cardiac|hybrid|day surgery) theat(?:re|er)\b"
    r"|(?:n?cepod|emergency|trauma)(?: theat(?:re|er))?(?= *(?:$|[-\u2013\u2014|,:;(]))"
)
"""A room's name, in text as it is written."""
NO_ROOM = re.compile(r"add ?ons?(?: room| or| \d+)?|unassigned|unallocated|any(?: room| theatre)?")
EMERGENCY_ROOM = _any_of(r"n?cepod|emerg\w*|trauma|acute|notfall\w*|urgen[cz]\w*|spoed\w*")

# The first that matches counts, so negations come before the words that they hold.
_URGENCIES = {
    ELECTIVE: _any_of(
        rf"{_NOT} ?(?:an? |d |di )?(?:urgen\w+|emergen\w+|dring\w+|notfall|spoed|acu+te?)"
    ),
    "urgent": _any_of(rf"{_NOT} ?(?:ele[ck]?t+i\w+|program+\w+|planned|scheduled|geplant)"),
    "expedited": _any_of(
        r"expedited?|semi ?(?:urgente?|acute|acuut|spoed|elective)|aufgeschoben\w*",
        r"urgen[cz]\w+ (?:diferi\w+|differ\w+|relativ\w+)",
    ),
}
_PLAIN_URGENCIES = {
    ELECTIVE: _any_of(
        r"ele[ck]?t+ie?[vf]\w*|routine|rutina|rotina|planned|scheduled|day ?case|^el$|^elec$",
        r"geplant|wahleingriff|program+a[dt][oa]|programmee?|reglee?|gepland|planbaar|elezione",
        r"ordinari[oa]|agendad[oa]|^normal$|^standard$",
    ),
    "immediate": _any_of(
        r"immediate?|emergency|emergent|emerg|stat|life (?:saving|threatening)|notfall|sofort",
        r"i[nm]?mediat[oa]|emergencia|emergenza|emergente|vitale?|acuut",
    ),
    "urgent": _any_of(
        r"urgente?|unplanned|acute|(?:limb|sight|organ) threatening",
        r"dringlich|dringend|urgencia|urgence|urgenza|spoed",
    ),
}


ANY_EMERGENCY = re.compile(r"emergency|emerg|notfall|emergencia|emergenza")
"""Says that a case is an emergency, and not how soon it is needed."""
_HOURS = re.compile(
    r"(?:(?:level \d )?\D+ )?(\d{1,2}) ?(?:h|hrs?|hours?|std|stunden|horas?|heures?|uur|ore)"
)
_GERMAN_CLASS_HOURS = {"n0": 0, "n1": 2, "n2": 6, "n3": 12, "n4": 24}


def hours_allowed(text: str) -> int | None:
    """Return the hours that an urgency such as "Emergency <24h" or the German "N2" allows."""
    word = normalize(text)
    if match := _HOURS.fullmatch(word):
        return None if ">" in text or urgency_level(text) == ELECTIVE else int(match[1])
    return _GERMAN_CLASS_HOURS.get(word.removeprefix("notfall ")[:3].strip())


def urgency_level(text: str) -> str | None:
    """Return `elective` or one of the default emergency classes, or None for an unknown word."""
    word = normalize(text)
    patterns = (*_URGENCIES.items(), *_PLAIN_URGENCIES.items())
    return next((level for level, pattern in patterns if pattern.search(word)), None)


_PARTS: dict[Part, re.Pattern[str]] = {
    "all day": _any_of(
        r"(?:all|full|whole) ?day|am (?:and )?pm|^ad$|^day$|ganztags|ganztagig|ganzer tag",
        r"todo el dia|dia (?:todo|inteiro|completo)|(?:toute la )?journee|hele dag",
        r"tutto il giorno|giornata intera",
    ),
    "morning": _any_of(r"a ?m|morning|vormittags?|manana|matin|ochtend|mattin[oa]|manha"),
    "afternoon": _any_of(r"p ?m|afternoon|nachmittags?|tarde|apres midi|middag|pomeriggio"),
    "evening": _any_of(r"eve|evening|twilight|abends?|soir|avond|sera"),
}


PART_NAMES = {"morning": "AM", "afternoon": "PM", "evening": "Evening", "all day": "All day"}


def part_of_day(text: str) -> Part | None:
    """Return the part of the day that a session's name gives. "8:30 am" gives none."""
    word = normalize(re.sub(r"(?i)\d[:.]\d\d ?[ap]\.?m\b|\d[ap]m\b", "", text))
    return next((part for part, pattern in _PARTS.items() if pattern.search(word)), None)
