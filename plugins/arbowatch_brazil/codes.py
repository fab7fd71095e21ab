"""IBGE's area codes."""

import polars as pl

STATES = {
    "11": "RO", "12": "AC", "13": "AM", "14": "RR", "15": "PA", "16": "AP", "17": "TO",
    "21": "MA", "22": "PI", "23": "CE", "24": "RN", "25": "PB", "26": "PE", "27": "AL",
    "28": "SE", "29": "BA", "31": "MG", "32": "ES", "33": "RJ", "35": "SP", "41": "PR",
    "42": "SC", "43": "RS", "50": "MS", "51": "MT", "52": "GO", "53": "DF",
}  # fmt: skip
STATE_NAMES = {
    "11": "Rondônia", "12": "Acre", "13": "Amazonas", "14": "Roraima", "15": "Pará",
    "16": "Amapá", "17": "Tocantins", "21": "Maranhão", "22": "Piauí", "23": "Ceará",
    "24": "Rio Grande do Norte", "25": "Paraíba", "26": "Pernambuco", "27": "Alagoas",
    "28": "Sergipe", "29": "Bahia", "31": "Minas Gerais", "32": "Espírito Santo",
    "33": "Rio de Janeiro", "35": "São Paulo", "41": "Paraná", "42": "Santa Catarina",
    "43": "Rio Grande do Sul", "50": "Mato Grosso do Sul", "51": "Mato Grosso", "52": "Goiás",
    "53": "Distrito Federal",
}  # fmt: skip
# A code's first digit. Regions go by their names, which is how readers know them.
REGIONS = {"1": "Norte", "2": "Nordeste", "3": "Sudeste", "4": "Sul", "5": "Centro-Oeste"}
_IN_LETTERS = {letters: code for code, letters in STATES.items()} | {"BRASIL": "BR", "BRAZIL": "BR"}
_STATE = f"({'|'.join(STATES)})"
# SINAN's codes for a municipality that is not known, in a state or at all.
_UNKNOWN = f"^({_STATE}0{{4,5}}|0+|9{{6,7}})$"

# Real codes whose seventh digit breaks IBGE's own rule.
_EXCEPTIONS = (
    "2201919", "2201988", "2202251", "2611533", "3117836",
    "3152131", "4305871", "5203939", "5203962",
)  # fmt: skip


def normalise(area: pl.Expr) -> pl.Expr:
    """Give six-digit municipality codes their check digit, and states their two digits.

    A code that stands for an unknown municipality becomes null; all else stays as it is.
    The digits are weighted 1, 2, 1, 2, 1, 2; the check digit brings the sum of the products'
    digits to a multiple of ten.
    """
    digits = [area.str.slice(i, 1).cast(pl.Int32, strict=False) for i in range(6)]
    products = [digit * (1 + i % 2) for i, digit in enumerate(digits)]
    check = (10 - pl.sum_horizontal(p // 10 + p % 10 for p in products) % 10) % 10
    full = area.replace_strict(
        {code[:6]: code for code in _EXCEPTIONS}, default=area + check.cast(pl.String)
    )
    return (
        pl.when(area.str.contains(_UNKNOWN))
        .then(None)
        .when(area.str.contains(r"^[1-5][0-9]{5}$"))
        .then(full)
        .otherwise(area.str.to_uppercase().replace_strict(_IN_LETTERS, default=area))
    )


def state(area: pl.Expr) -> pl.Expr:
    """The state of a municipality, a microregion or a state; null for what is not a code."""
    return area.str.extract(f"^{_STATE}(?:[0-9]{{3,5}})?$")


def region(area: pl.Expr) -> pl.Expr:
    """Which of the five macroregions holds an area."""
    by_code = state(area).str.head(1).replace_strict(REGIONS, default=None)
    return pl.coalesce(by_code, pl.when(area.is_in(list(REGIONS.values()))).then(area))
