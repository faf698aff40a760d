"""The archive's tables as the code uses them. `migrations/` makes them, and the public views.

Times that the station takes or works out are in seconds since 1970.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()

# Everything but the first three columns and `patient` is a summary, which `audit.py` keeps.
cases = Table(
    "case_rows",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device", Text, nullable=False),
    Column("name", Text, nullable=False),  # the box's `case`; empty for alarms outside any case
    Column("patient", Text, index=True),
    Column("reference", Text),
    Column("source", Text),
    Column("start_s", Double, index=True),
    Column("duration_s", Double, nullable=False),
    Column("state", Text, nullable=False, index=True),
    Column("progress", JSON, nullable=False),
    Column("settled_seq", Integer, nullable=False),  # below it, each is here, lost or overdue
    Column("changed_s", Double, nullable=False),
    UniqueConstraint("device", "name"),
)

layouts = Table(
    "layouts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("template", Text, nullable=False),
)

layout_fields = Table(
    "layout_fields",
    metadata,
    Column("layout_id", Integer, primary_key=True),
    Column("probe", Text, primary_key=True),
    Column("quantity", Text, primary_key=True),
    Column("position", Integer),  # in a reading's `numbers`, from 0; null if it is withheld
    Column("withheld", Text),
)

# It has no foreign keys: checking them would double the cost of the one insert that is frequent.
readings = Table(
    "reading_rows",
    metadata,
    Column("case_id", Integer, primary_key=True),
    Column("seq", Integer, primary_key=True),
    Column("elapsed_s", Double, nullable=False),
    Column("layout_id", Integer, nullable=False),
    Column("time", Text, nullable=False),
    Column("numbers", Text, nullable=False),
    sqlite_with_rowid=False,  # a case's rows lie together on the disk
)

# Alarms, events and `meta`. Within a case, `id` follows the order of the commits.
messages = Table(
    "message_rows",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("case_id", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("key", Text, nullable=False),  # the number, or else the digest
    Column("number", Integer),
    Column("digest", Text, nullable=False),  # of the content without its number
    Column("elapsed_s", Double),
    Column("received_s", Double, nullable=False),
    Column("payload", Text, nullable=False),
    UniqueConstraint("case_id", "kind", "key"),
    sqlite_autoincrement=True,
)

places = Table(
    "destination_places",
    metadata,
    Column("case_id", Integer, primary_key=True),
    Column("destination", Text, primary_key=True),
    Column("next_seq", Integer, nullable=False),
    Column("last_alarm_id", BigInteger, nullable=False),
    Column("patient", Text),
    Column("revision", Integer, nullable=False),
)

# What a destination has refused, or what came too late for its turn. The message is made anew
# from the case when it is sent again.
rejections = Table(
    "rejection_rows",
    metadata,
    Column("case_id", Integer, primary_key=True),
    Column("destination", Text, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("withdrawn_from", Text, primary_key=True),
    Column("reason", Text, nullable=False),
    Column("due", Boolean, nullable=False),
)

boxes = Table(
    "box_rows",
    metadata,
    Column("device", Text, primary_key=True),
    Column("contact_s", Double),
    Column("dismissed", Boolean, nullable=False),
)

rejects = Table(
    "reject_rows",
    metadata,
    Column("device", Text, primary_key=True),
    Column("reason", Text, primary_key=True),
    Column("count", BigInteger, nullable=False),
    Column("time_s", Double, nullable=False),  # this column and the next two are of the latest
    Column("detail", Text, nullable=False),
    Column("excerpt", Text, nullable=False),
)

accesses = Table(
    "access_rows",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("time_s", Double, nullable=False),
    Column("account", Text, nullable=False),
    Column("address", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("device", Text, nullable=False),
    Column("case_name", Text, nullable=False, index=True),
    Column("detail", Text, nullable=False),
)
