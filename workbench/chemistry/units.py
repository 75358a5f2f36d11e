"""Units as chemists write them in a header, reduced to a key of letters and digits."""

import re
import unicodedata
from typing import NamedTuple

from scipy import constants

from workbench.chemistry.constants import ONE_ATMOSPHERE, ZERO_CELSIUS


class Unit(NamedTuple):
    """canonical = written × factor + offset, on the scale named by `kind`."""

    kind: str
    label: str
    factor: float = 1.0
    offset: float = 0.0


_PSI = constants.psi / 1e6
_SPELLED: list[tuple[Unit, str]] = [
    (Unit("temperature", "K"), "k kelvin degk"),
    (Unit("temperature", "°C", 1, ZERO_CELSIUS), "c degc celsius degcelsius oc"),
    (Unit("temperature", "°F", 5 / 9, ZERO_CELSIUS - 160 / 9), "f degf fahrenheit degfahrenheit"),
    (Unit("pressure", "MPa"), "mpa"),
    (Unit("pressure", "GPa", 1e3), "gpa"),
    (Unit("pressure", "kPa", 1e-3), "kpa"),
    (Unit("pressure", "hPa", 1e-4), "hpa mbar"),
    (Unit("pressure", "Pa", 1e-6), "pa"),
    (Unit("pressure", "bar", 0.1), "bar bars bara"),
    (Unit("pressure", "kbar", 100), "kbar"),
    (Unit("pressure", "atm", ONE_ATMOSPHERE), "atm"),
    (Unit("pressure", "psi", _PSI), "psi psia"),
    (Unit("pressure", "mmHg", constants.mmHg / 1e6), "mmhg torr"),
    (Unit("pressure", "barg", 0.1, ONE_ATMOSPHERE), "barg"),
    (Unit("pressure", "psig", _PSI, ONE_ATMOSPHERE), "psig"),
    (Unit("density", "kg/m³"), "kgm3 gl gdm3 mgml glsolution гл гдм3"),
    (Unit("density", "g/cm³", 1e3), "gcm3 gml gcc kgl kgdm3 гсм3"),
    (
        Unit("density", "mg/L", 1e-3),
        "mgl mgdm3 gm3 mglitre mgliter milligramsliter milligramslitre μgml ugml мгл мгдм3",
    ),
    (Unit("density", "µg/L", 1e-6), "μgl ugl μgdm3 ugdm3 microgramsliter microgramslitre"),
    (Unit("density", "ng/L", 1e-9), "ngl"),
    (Unit("density", "mg/100 mL", 0.01), "mg100ml mgdl"),
    (Unit("density", "lb/gal", constants.pound / constants.gallon), "lbgal lbsgal lbusgal"),
    (Unit("density", "% w/v", 10), "percentwv wvpercent g100ml gdl g100mlsolution"),
    (Unit("density", "lb/ft³", constants.pound / constants.foot**3), "lbft3"),
    (Unit("molar volume", "cm³/mol"), "cm3mol mlmol ccmol"),
    (Unit("molar volume", "dm³/mol", 1e3), "dm3mol lmol"),
    (Unit("molar volume", "m³/mol", 1e6), "m3mol"),
    (Unit("molar energy", "J/mol"), "jmol"),
    (Unit("molar energy", "kJ/mol", 1e3), "kjmol"),
    (Unit("molar energy", "cal/mol", constants.calorie), "calmol"),
    (Unit("molar heat capacity", "J/(K mol)"), "jkmol jmolk"),
    (Unit("molar heat capacity", "cal/(K mol)", constants.calorie), "calkmol calmolk"),
    (Unit("specific heat capacity", "J/(K g)"), "jkg jgk kjkgk kjkkg jgdegc kjkgdegc"),
    (Unit("specific heat capacity", "J/(K kg)", 1e-3), "jkgk jkkg jkgdegc"),
    (Unit("specific heat capacity", "cal/(K g)", constants.calorie), "calgk calkg calgdegc"),
    (Unit("speed", "m/s"), "ms msec"),
    (Unit("speed", "km/s", 1e3), "kms"),
    (Unit("molality", "mol/kg"), "molkg molal molkgw molkgh2o molkgwater molkgsolvent"),
    (Unit("molality", "mmol/kg", 1e-3), "mmolkg mmolkgw mmolkgwater mmolkgh2o mmolal"),
    (Unit("molality", "µmol/kg", 1e-6), "μmolkg umolkg μmolkgw umolkgw μmolkgh2o umolkgh2o"),
    (
        Unit("amount per mass of solution", "mmol/kg of solution", 1e-3),
        "mmolkgsolution mmolkgsoln mmolkgbrine mmolkgseawater mmolkgsw",
    ),
    (
        Unit("amount per mass of solution", "µmol/kg of solution", 1e-6),
        "μmolkgsolution umolkgsolution μmolkgseawater umolkgseawater μmolkgsw umolkgsw",
    ),
    (
        Unit("amount per mass of solution", "mol/kg of solution"),
        "molkgsolution molkgsoln molkgbrine molkgseawater molkgsw molkgliquid molkgmixture",
    ),
    (Unit("molarity", "mol/L"), "moll moldm3 molar kmolm3 mollitre molliter"),
    (Unit("molarity", "mmol/L", 1e-3), "mmoll mmoldm3 molm3"),
    (Unit("molarity", "µmol/L", 1e-6), "μmoll umoll"),
    (Unit("mass fraction", "mass fraction"), "massfraction weightfraction wtfraction massfrac kgkg gg ww"),
    (
        Unit("mass fraction", "mass %", 0.01),
        "masspercent wtpercent weightpercent percentww wwpercent percentwt percentmass wpercent "
        "percentbymass percentbyweight massfractionpercent g100gsolution",
    ),
    (Unit("mass fraction", "g/kg", 1e-3), "gkg"),
    (Unit("mass fraction", "g/kg of solution", 1e-3), "gkgsolution gkgsoln gkgbrine"),
    (Unit("mass fraction", "ppm", 1e-6), "ppm mgkg"),
    (Unit("mass fraction", "ppb", 1e-9), "ppb μgkg ugkg"),
    (Unit("mass fraction", "mg/kg of solution", 1e-6), "ppmw mgkgsolution"),
    (Unit("mass ratio", "g/kg of water", 1e-3), "gkgwater gkgh2o gkgw gkgsolvent"),
    (Unit("mass ratio", "mg/kg of water", 1e-6), "mgkgwater mgkgh2o mgkgw"),
    (Unit("mole fraction", "mole fraction"), "molefraction molfraction molmol"),
    (Unit("mole fraction", "mol %", 0.01), "molpercent molepercent percentmol"),
    (Unit("mass ratio", "g/100 g water", 0.01), "g100gwater g100gh2o"),
    (Unit("mass ratio", "g/100 mL of water", 0.01), "g100mlwater g100mlh2o g100ccwater g100cm3water"),
    (Unit("mass ratio", "g/L of water", 1e-3), "glwater glh2o"),
    (Unit("charge per litre", "µeq/L", 1e-6), "μeql ueql"),
    (Unit("charge per litre", "eq/L"), "eql equivl"),
    (Unit("charge per litre", "meq/L", 1e-3), "meql mequivl mvall"),
    (Unit("charge per mass of water", "eq/kg"), "eqkg eqkgw eqkgwater eqkgh2o"),
    (Unit("charge per mass of water", "meq/kg", 1e-3), "meqkg meqkgw meqkgwater meqkgh2o"),
    (Unit("number", "%", 0.01), "percent"),
    (Unit("number", "1"), "dimensionless fraction"),
]
UNITS = {key: unit for unit, keys in _SPELLED for key in keys.split()}

_SYMBOLS = str.maketrans(
    {"ρ": " rho ", "φ": " phi ", "γ": " gamma ", "δ": " delta ", "∆": " delta ", "σ": " sigma ", "°": " deg "}
    | {"%": " percent ", "±": " plusminus ", "−": "-", "–": "-", "ø": " phi "}
)
_WORDS = {"per": "", "in": "", "of": "", "pct": "percent", "degree": "deg", "degrees": "deg", "moles": "mol"}


def words(text: str) -> list[str]:
    """Split a header into words, so that 'ρ/(g·cm⁻³)' and 'RHO_G_PER_CM3' both join to 'rhogcm3'."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).lower().translate(_SYMBOLS)
    text = re.sub(r"(?<=[a-z])\^?[({]?-1(?!\d)", " ", text.replace("per cent", "percent"))
    return [spelled for word in re.findall(r"[^\W_]+", text) if (spelled := _WORDS.get(word, word))]


def find_unit(text: str) -> Unit | None:
    return UNITS.get("".join(words(text)))
