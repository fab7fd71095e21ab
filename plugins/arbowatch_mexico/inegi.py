"""INEGI's geostatistical key (CVEGEO): two digits for the state and three for the municipality."""

import polars as pl

STATES = {
    "01": "Aguascalientes", "02": "Baja California", "03": "Baja California Sur", "04": "Campeche",
    "05": "Coahuila", "06": "Colima", "07": "Chiapas", "08": "Chihuahua", "09": "Ciudad de México",
    "10": "Durango", "11": "Guanajuato", "12": "Guerrero", "13": "Hidalgo", "14": "Jalisco",
    "15": "México", "16": "Michoacán", "17": "Morelos", "18": "Nayarit", "19": "Nuevo León",
    "20": "Oaxaca", "21": "Puebla", "22": "Querétaro", "23": "Quintana Roo",
    "24": "San Luis Potosí", "25": "Sinaloa", "26": "Sonora", "27": "Tabasco", "28": "Tamaulipas",
    "29": "Tlaxcala", "30": "Veracruz", "31": "Yucatán", "32": "Zacatecas",
}  # fmt: skip
_STATE = "(?:0[1-9]|[12][0-9]|3[0-2])"
_PAIR = "^([0-9]{1,2})-([0-9]{0,3})$"


def normalise(area: pl.Expr) -> pl.Expr:
    """Write 12-1, 12-001 and 12001 as 12001, and restore a lost leading zero.

    Residence abroad (a state above 32) and an unknown municipality (997 to 999) become null.
    Names stay as they are.
    """
    full = _padded(area)
    is_key = full.str.contains("^[0-9]{2}([0-9]{3})?$")
    is_known = full.str.contains(f"^{_STATE}") & ~full.str.contains("^..(99[789]|000)$")
    return pl.when(~is_key).then(area).when(is_known).then(full)


def state(area: pl.Expr) -> pl.Expr:
    """The state of a municipality, known or not, or of a state."""
    return _padded(area).str.extract(f"^({_STATE})(?:[0-9]{{3}})?$")


def _padded(area: pl.Expr) -> pl.Expr:
    # Some tables have the whole key in the municipality's column.
    area = area.str.replace("^[0-9]{1,2}-([0-9]{4,5})$", "${1}")
    joined = area.str.extract(_PAIR, 1).str.zfill(2) + area.str.extract(_PAIR, 2).str.zfill(3)
    lost_zero = area.str.contains("^[1-9]([0-9]{3})?$")
    return pl.coalesce(joined, pl.when(lost_zero).then("0" + area).otherwise(area))
