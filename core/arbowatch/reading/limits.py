"""Size limits on input files: far above real data, and below what exhausts a machine."""

from arbowatch.errors import InputError

# Text, DBF and Parquet are read in pieces; workbooks, JSON and boundaries are held whole.
STREAMED_BYTES = 16_000_000_000
WHOLE_BYTES = 1_000_000_000
LINE_BYTES = 4_000_000
# Real line lists shrink 10 to 50 times. Small files may expand as they like.
EXPANSION = 300
FREE_EXPANSION_BYTES = 50_000_000
ROWS = 50_000_000
COLUMNS = 20_000
SHEET_CELLS = 50_000_000
AREA_PERIODS = 30_000_000
FIRST_YEAR = 1900
LAST_YEAR = 2100
# A typing error may date a case a little ahead; a form may list the rest of its year.
DAYS_AHEAD = 31
COUNT_DAYS_AHEAD = 366


def check(size: int, limit: int, what: str, file: str) -> None:
    """Refuse a file that has more than `limit` of something."""
    if size > limit:
        raise InputError(
            f"has more than the limit of {limit:,} {what}",
            file=file,
            remedy="Check that it is the right file, or split it by region or by years.",
        )


def check_expansion(unpacked: int, packed: int, file: str) -> None:
    """Refuse a decompression bomb: a file that expands more than any real table does."""
    check(unpacked, STREAMED_BYTES, "bytes", file)
    if unpacked > max(FREE_EXPANSION_BYTES, packed * EXPANSION):
        raise InputError(
            f"expands beyond the limit of {EXPANSION} times its size",
            file=file,
            remedy="If the file is sound, unpack it and give the unpacked file.",
        )
