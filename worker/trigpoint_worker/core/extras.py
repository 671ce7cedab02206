"""What to tell a user who lacks an optional library."""

# As in pyproject.toml. The advice names the library, because `pip install trigpoint[...]` could
# fetch another project of that name from an index.
REQUIREMENTS = {"hdf5": "h5py>=3.11", "postgres": "psycopg[binary]>=3.2.3", "s3": "s3fs>=2024.10"}


def needs_extra(what: str, extra: str) -> str:
    return f"{what} needs the `{extra}` extra. Install it with: pip install '{REQUIREMENTS[extra]}'"
