"""The sizes on which the client, the gateway and the workers must agree."""

SHARD_OBJECTS, SHARD_VALUES = 20_000, 2**21
"""The most in a shard: worth sending to Dask, yet small enough to cancel or repeat."""

SMALL_CALL_OBJECTS = 256
"""So many are sent in one message, and placed by the gateway itself. More go to a stream or job."""

ALL_LANDMARKS_IF_PRECOMPUTED = 10_000
"""Up to this many objects of a matrix are all landmarks by default."""

METADATA_BYTES = 2**16
"""A gateway's default limit for one object."""
