"""The options that decide the format of every Parquet file that we write.

They are all stated, because pyarrow's defaults change between its versions.
"""

from typing import Any

PARQUET_FORMAT: dict[str, Any] = {
    # The first version that has unsigned 32-bit integers and nanoseconds.
    "version": "2.6",
    # Some readers lack version 2 data pages.
    "data_page_version": "1.0",
    "compression": "zstd",
    "compression_level": 1,
    "dictionary_pagesize_limit": 1 << 20,
    "max_rows_per_page": 20_000,
    "use_byte_stream_split": False,
    "use_content_defined_chunking": False,
    "use_compliant_nested_type": True,
    "use_deprecated_int96_timestamps": False,
    "coerce_timestamps": None,
    "write_time_adjusted_to_utc": False,
    "store_decimal_as_integer": False,
    "flavor": None,
}
