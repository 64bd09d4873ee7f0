"""A Parquet file as a DataFrame."""

import io

import pandas
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from clolib.base.errors import InputError
from clolib.files.source import check_size, refusing, within


def parquet_frame(data: bytes) -> pandas.DataFrame:
    """Return the columns of a Parquet file. A named index that pandas saved is one of them."""
    pa.array(pandas.PeriodIndex([], freq="D").array)  # teaches Arrow that a period is no count
    with refusing("The file is not a Parquet file that can be read"):
        # In nanoseconds, the default for INT96, a date past the year 2262 wraps around.
        file = pq.ParquetFile(io.BytesIO(data), coerce_int96_timestamp_unit="us")
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        within("bytes unpacked", sum(group.total_byte_size for group in groups))
        batches = []
        size = 0
        for batch in file.iter_batches(4096, use_threads=False):  # a dictionary unpacks further
            batches.append(batch)
            size += batch.nbytes
            within("bytes unpacked", size)
        table = pa.Table.from_batches(batches, file.schema_arrow)
        table.validate(full=True)
        for k, column in enumerate(table.schema):  # a zone can push a far time past Python's last
            if getattr(column.type, "tz", None):
                table = table.set_column(k, column.name, pc.local_timestamp(table[k]))
        frame = table.to_pandas(
            integer_object_nulls=True, date_as_object=False, ignore_metadata=True
        )
        for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
            # pandas saves an index of evenly spaced numbers as metadata alone.
            if isinstance(index, dict) and index["name"] not in (None, *frame):
                labels = range(index["start"], index["stop"], index["step"])
                if len(labels) != len(frame):
                    raise InputError(
                        f"The file's index {index['name']!r} is for {len(labels):,} rows, but it "
                        f"has {len(frame):,}. Save the loans again with that index as a column."
                    )
                frame.insert(0, index["name"], labels)
        return frame
