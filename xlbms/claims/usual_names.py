"""The usual headers of the columns that a claims history needs."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from xlbms.tables.headers import squeeze

_USUAL = {
    "policy": "policy policyid policynum policynumber policyno policynr policyref idpol idpolicy polid polnum "
    "polno policyholder policyholderid contract contractid contractno contractnumber",
    "year": "year policyyear underwritingyear uwyear uwy accidentyear exposureyear calendaryear yr",
    "claims": "claims claimnb claimcount claimscount claimnum nclaims numclaims nbclaims noclaims noofclaims "
    "numberofclaims claimsnumber freq frequency",
    "amount": "amount claimamount claimsamount claimamt totalamount totalclaimamount claimcost claimscost "
    "totalcost incurred totalincurred incurredclaims loss losses lossamount aggregateloss",
    "average": "average averageamount avgamount averageseverity avgseverity avgsev averageclaim avgclaim "
    "averageclaimamount averageclaimsize averagecost avgcost meanseverity meanclaim yavg",
    "exposure": "exposure exposures expo exposureyears earnedexposure policyyears yearsatrisk",
    "level": "level currentlevel bmlevel bmslevel bonusmaluslevel",
    # These change the model or the premiums, so they are used only when named.
    "frequency_offset": "",
    "severity_offset": "",
    "premium": "",
    "counted": "",
    "gross_premium": "",
}
# Taken only where no name above is present. One of these beside a loose name is a doubt, and is asked about.
_ALSO = {
    "policy": "idcontract contractref idpolice police numpolice numeropolice numerodepolice nopolice contrat idcontrat "
    "numcontrat numerocontrat numerodecontrat vertrag vertragsnummer vertragsnr vertragsid policennummer policennr "
    "versicherungsnummer versicherungsscheinnummer vsnr poliza idpoliza numpoliza numeropoliza numerodepoliza nopoliza "
    "polis polisnummer polisnr polisid contractnummer",
    "year": "annee exercice anneedexercice anneedesouscription jahr versicherungsjahr kalenderjahr zeichnungsjahr ano "
    "anio anyo ejercicio jaar polisjaar tekenjaar boekjaar kalenderjaar",
    "claims": "nbclaim nclaim numclaim nclaimsyear clmcount clmcnt claimcnt claimno claimcounts numberclaims clmnb "
    "nbsinistres nbsinistre nbsin nbresinistres nbdesinistres nombresinistres nombredesinistres sinistres "
    "schadenanzahl schadenzahl anzahlschaden anzahlschaeden anzahlderschaden schaeden siniestros nsiniestros "
    "nosiniestros numsiniestros numerosiniestros numerodesiniestros nodesiniestros aantalschades aantalschaden "
    "aantalclaims schadeaantal schades",
    "amount": "claimcst claimcst0 costclaims costclaimsyear payment payments claimcharge claimpayment claimspaid "
    "claimpaid claimtotal totalclaims clmamt clmamount cout couttotal coutsinistres coutdessinistres charge "
    "chargesinistres chargedessinistres montant montantsinistres montantdessinistres schadenaufwand schadensumme "
    "schadenhohe schadenhoehe schadenbetrag schadenkosten aufwand importe importesiniestros importedesiniestros coste "
    "costo costesiniestros costedesiniestros costosiniestros cuantia monto schadelast schadebedrag claimbedrag bedrag",
    "average": "coutmoyen montantmoyen schadendurchschnitt durchschnittsschaden costemedio costopromedio importemedio "
    "gemiddeldeschade",
    "exposure": "expweights expweight exposition anneesrisque jahreseinheiten exposicion expuestos blootstelling "
    "verzekerdejaren polisjaren",
}
# Taken only where no usual name is present.
_LOOSE = {
    "policy": "id number",
    "year": "period date startdate inception inceptiondate policystart effectivedate termstart coverstart begindate "
    "recordbeg dateeffet datedeffet ingangsdatum fechainicio fechaefecto claimdate lossdate dateofloss accidentdate "
    "occurrencedate occurdate occdate dateofoccurrence dateofaccident dateofclaim dateoccurred incidentdate eventdate "
    "datesinistre datedusinistre datesurvenance datedesurvenance schadendatum schadentag schadedatum fechasiniestro "
    "fechadelsiniestro fechaocurrencia",
    "claims": "count n",
    "amount": "cost paid",
}
# These mean different things in different books, so they are suggested and never taken.
_DOUBTFUL = {
    "policy": "customer customerid client clientid insuredid kundennummer klantnummer cliente",
    "claims": "claim clm nb nbr anzahl aantal schaden sinistre siniestro schade",
    "amount": "claim clm severity claimsize size total value schaden sinistre siniestro schade kosten",
    "exposure": "duration duree dauer duracion duur days months exposuredays exposuremonths daysinsured monthsinsured",
}
_LIKE_EXPOSURE = re.compile(r"expo(?!rt)|(car|vehicle|risk|policy|earned|insured)y(ea)?rs|atrisk")
# These in brackets are no part of a name. Others, such as (average) or (months), change its meaning.
_UNIT = re.compile(r"[(\[]\s*([A-Z]{3}|[A-Z]{0,2}[$€£¥₹]|(?i:years?|total))\s*[)\]]\s*$")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-/](?:\d\d){1,2})?(?!\d)")
ROLES = tuple(_USUAL)


def candidates(role: str, header: list[str], loosely: bool = True) -> list[int]:
    """The columns with a usual name for this role or, failing that, a less usual or a loose one."""
    usual, also, loose = (_named(names, role, header) for names in (_USUAL, _ALSO, _LOOSE))
    return usual or sorted(also + loose if loosely else also)


def usual(role: str) -> tuple[str, ...]:
    """The bare headers that are taken for this role."""
    return (*_USUAL[role].split(), *_ALSO.get(role, "").split())


def doubtful(role: str, header: list[str]) -> list[int]:
    found = _named(_DOUBTFUL, role, header)
    if role == "exposure":
        found += [j for j, title in enumerate(header) if _LIKE_EXPOSURE.search(bare(title)) and j not in found]
    return found


def split_year(title: str) -> tuple[str, str]:
    """The name and the year of a header such as `claims_2021` or `2021/22 amount`; no year if it has none."""
    found = _YEAR.search(title)
    if not found or len(_YEAR.findall(title)) > 1:
        return title, ""
    name = re.sub(r"\(\s*\)|\[\s*\]", "", f"{title[: found.start()]} {title[found.end() :]}")
    # R puts an X before a name that starts with a digit.
    return re.sub(r"^[Xx](?= )", "", name).strip(" _.-:/"), found[0]


@lru_cache(maxsize=4096)
def bare(title: str) -> str:
    """A header without its case, spacing, accents or currency."""
    letters = unicodedata.normalize("NFKD", squeeze(_UNIT.sub("", title)))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _named(names: dict[str, str], role: str, header: list[str]) -> list[int]:
    known = names.get(role, "").split()
    return [j for j, title in enumerate(header) if bare(title) in known]


@dataclass(frozen=True)
class ClaimsHeader:
    """What marks the header of claims data: the usual names, and those that the user `named`."""

    named: Sequence[str]

    def score(self, header: list[str], loosely: bool = True) -> int:
        header = [*header, *(name for name, year in map(split_year, header) if year)]
        present = set(map(squeeze, header)) & set(map(squeeze, self.named))
        return sum(bool(candidates(role, header, loosely)) for role in ROLES) + len(present)

    def is_rival(self, header: list[str]) -> bool:
        return self.score(header) >= 3 and bool(candidates("policy", header, loosely=False))
