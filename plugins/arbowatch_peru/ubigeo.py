"""INEI's ubigeo: two digits each for the department, the province and the district."""

import polars as pl

DEPARTMENTS = {
    "01": "Amazonas", "02": "Áncash", "03": "Apurímac", "04": "Arequipa", "05": "Ayacucho",
    "06": "Cajamarca", "07": "Callao", "08": "Cusco", "09": "Huancavelica", "10": "Huánuco",
    "11": "Ica", "12": "Junín", "13": "La Libertad", "14": "Lambayeque", "15": "Lima",
    "16": "Loreto", "17": "Madre de Dios", "18": "Moquegua", "19": "Pasco", "20": "Piura",
    "21": "Puno", "22": "San Martín", "23": "Tacna", "24": "Tumbes", "25": "Ucayali",
}  # fmt: skip
_DEPARTMENT = "(?:0[1-9]|1[0-9]|2[0-5])"


def normalise(area: pl.Expr) -> pl.Expr:
    """Restore a lost leading zero, and write 150000 as department 15 and 150100 as province 1501.

    The codes for an unknown place, all nines or all zeros, become null; names stay as they are.
    """
    lost_zero = area.str.contains("^[1-9]([0-9]{2}){0,2}$")
    full = pl.when(lost_zero).then("0" + area).otherwise(area)
    short = full.str.replace(f"^({_DEPARTMENT}(?:0[1-9]|[1-9][0-9])?)(?:00){{1,2}}$", "${1}")
    return pl.when(~area.str.contains("^(99+|0+)$")).then(short)


def department(area: pl.Expr) -> pl.Expr:
    """The department of a district, a province or a department."""
    return area.str.extract(f"^({_DEPARTMENT})(?:[0-9]{{2}}){{0,2}}$")


def province(area: pl.Expr) -> pl.Expr:
    """The province of a district or a province."""
    return area.str.extract(f"^({_DEPARTMENT}[0-9]{{2}})(?:[0-9]{{2}})?$")
